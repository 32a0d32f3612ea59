//! Tells a file's form from its name and its beginning, and names those that are not read.

use std::path::Path;

use anyhow::{Result, bail};
use clap::ValueEnum;

use super::json::Outline;

#[derive(Clone, Copy, Debug, PartialEq, ValueEnum)]
pub enum Format {
    /// A table: CSV, TSV, aligned columns or one number a line
    Csv,
    /// JSON Lines, or one JSON array of items
    Jsonl,
    /// A vector packing instance with its capacity
    Vbp,
    /// Kubernetes objects, in JSON or YAML
    Pods,
}

/// How a gzip file begins, and a zip file such as a workbook.
pub const GZIP_MARK: &[u8] = b"\x1f\x8b";
pub const ZIP_MARK: &[u8] = b"PK\x03\x04";

/// Binary forms that are not read, by their first bytes.
const FOREIGN: [(&[u8], &str); 14] = [
    (b"\xd0\xcf\x11\xe0", "an Excel workbook of the old kind, or one with a password; save it as .xlsx or CSV"),
    (b"\x28\xb5\x2f\xfd", "compressed with zstd; pipe it through zstdcat"),
    (b"\xfd7zXZ", "compressed with xz; pipe it through xzcat"),
    (b"BZh9", "compressed with bzip2; pipe it through bzcat"),
    (b"\x04\x22\x4d\x18", "compressed with lz4; pipe it through lz4cat"),
    (b"7z\xbc\xaf", "a 7z archive; unpack it"),
    (b"PAR1", "Parquet; export it as CSV, as with duckdb -csv -c \"from 'FILE'\""),
    (b"ARROW1", "an Arrow or Feather file; export it as CSV"),
    (b"Obj\x01", "Avro; convert it with avro-tools tojson"),
    (b"SQLite format 3", "an SQLite database; export a table with sqlite3 -csv -header"),
    (b"\x93NUMPY", "a NumPy array; write it with numpy.savetxt"),
    (b"\x89HDF", "HDF5; export it as CSV"),
    (b"%PDF-", "a PDF; pipe it through pdftotext -layout"),
    (b"{\\rtf", "RTF; save it as plain text"),
];

pub fn refuse_foreign(head: &[u8]) -> Result<()> {
    if let Some((_, what)) = FOREIGN.iter().find(|(magic, _)| head.starts_with(magic)) {
        bail!("this is {what}");
    }
    if head.get(257..262) == Some(b"ustar") && head.contains(&0) {
        bail!("this is a tar archive; unpack it");
    }
    Ok(())
}

impl Format {
    pub fn detect(path: &Path, head: &[u8]) -> Result<Format> {
        let name = path.to_string_lossy().to_lowercase();
        let suffix = name.trim_end_matches(".gz").rsplit_once('.').map_or("", |(_, suffix)| suffix);
        if let Some(outline) = Outline::of(head) {
            return Ok(if outline.is_kubernetes { Format::Pods } else { Format::Jsonl });
        }
        let text = String::from_utf8_lossy(head);
        let is_meaningful = |line: &&str| !matches!(line.trim(), "" | "---") && !line.starts_with('#');
        let mut lines = text.lines().filter(is_meaningful);
        let (first, second) = (lines.next().unwrap_or(""), lines.next().unwrap_or(""));
        let has_key = |key: &str| text.lines().any(|line| line.trim_start_matches(['-', ' ']).starts_with(key));
        let is_nested = |line: &str| line.starts_with("- ") || (line.starts_with("  ") && line.contains(':'));
        let is_yaml = (first.starts_with("- ") && first.contains(": ")) || (first.ends_with(':') && is_nested(second));
        let start = first.trim().to_lowercase();
        Ok(match suffix {
            _ if has_key("apiVersion:") || (has_key("kind:") && has_key("spec:")) => Format::Pods,
            "vbp" => Format::Vbp,
            "json" | "jsonl" | "ndjson" => Format::Jsonl,
            _ if start.starts_with("<!doctype html") || start.starts_with("<html") || start.starts_with("<table") => {
                bail!("this is HTML; copy its table into a spreadsheet, and save that as CSV")
            }
            _ if start.starts_with("<?xml") || (start.starts_with('<') && text.contains("</")) => {
                bail!("this is XML; convert it to CSV or JSON, as with yq -p xml -o json")
            }
            _ if is_yaml || (matches!(suffix, "yaml" | "yml") && !first.is_empty()) => {
                bail!("this is YAML, but not of Kubernetes; convert it with yq -o json")
            }
            "toml" => bail!("this is TOML; convert it with yq -p toml -o json"),
            _ => Format::Csv,
        })
    }
}
