//! Lines up columns of text, and draws bars.

use crate::text::printable;

const BAR_WIDTH: usize = 24;

/// Lays out rows. `alignment` has `<` or `>` for each column.
pub fn table(alignment: &str, rows: impl IntoIterator<Item = Vec<String>>) -> String {
    let rows: Vec<Vec<String>> = rows.into_iter().map(|row| row.iter().map(|cell| printable(cell)).collect()).collect();
    let width = |column: usize| rows.iter().filter_map(|row| Some(row.get(column)?.chars().count())).max().unwrap_or(0);
    let columns: Vec<(char, usize)> = alignment.chars().enumerate().map(|(at, side)| (side, width(at))).collect();
    let mut text = String::new();
    for row in &rows {
        for (cell, &(side, width)) in row.iter().zip(&columns).filter(|(_, column)| column.1 > 0) {
            let padding = " ".repeat(width - cell.chars().count());
            text.extend(if side == '>' { ["  ", &padding, cell] } else { ["  ", cell, &padding] });
        }
        text.truncate(text.trim_end_matches(' ').len());
        text.push('\n');
    }
    text
}

/// Lays out rows under a line of titles.
pub fn titled(alignment: &str, titles: &[&str], rows: impl IntoIterator<Item = Vec<String>>) -> String {
    table(alignment, std::iter::once(titles.iter().map(|&title| title.to_owned()).collect()).chain(rows))
}

/// A bar that is filled to `share`, from 0 to 1.
pub fn bar(share: f64) -> String {
    let filled = ((share * BAR_WIDTH as f64).round() as usize).min(BAR_WIDTH);
    "█".repeat(filled) + &"░".repeat(BAR_WIDTH - filled)
}
