//! The token file: a line is `TOKEN SCOPE[,SCOPE...] [PREFIX]`, and a token's lines add up.
//!
//! Only digests are kept, and they are compared in constant time. Errors give the line's number and never its text.

use std::{collections::BTreeMap, sync::Arc};

use anyhow::{Context, bail, ensure};
use ring::digest::{SHA256, digest};
use subtle::ConstantTimeEq;

use super::{Grant, Scope};
use crate::state::is_name_byte;

const MIN_TOKEN_LENGTH: usize = 16;

#[derive(Clone)]
pub struct Digest([u8; 32]);

impl Digest {
    pub fn of(token: &[u8]) -> Digest {
        let mut bytes = [0; 32];
        bytes.copy_from_slice(digest(&SHA256, token).as_ref());
        Digest(bytes)
    }
}

pub struct Tokens(Vec<(Digest, Arc<Vec<Grant>>)>);

impl Tokens {
    pub fn parse(file: &[u8]) -> anyhow::Result<Tokens> {
        let text = str::from_utf8(file).ok().filter(|text| !text.contains('\0')).context("save the file as UTF-8")?;
        let text = text.trim_start_matches('\u{feff}').replace("\r\n", "\n");
        let mut grants = BTreeMap::<&str, Vec<Grant>>::new();
        for (index, line) in text.split(['\n', '\r']).enumerate() {
            let words: Vec<&str> = line.split_whitespace().take_while(|word| !word.starts_with('#')).collect();
            if let Some((token, rest)) = words.split_first() {
                grants
                    .entry(token)
                    .or_default()
                    .push(grant(token, rest).with_context(|| format!("line {}", index + 1))?);
            }
        }
        Ok(Tokens(grants.into_iter().map(|(token, grants)| (Digest::of(token.as_bytes()), Arc::new(grants))).collect()))
    }

    /// Compares with every token, whether or not one has matched.
    pub(super) fn grants(&self, offered: &Digest) -> Option<Arc<Vec<Grant>>> {
        let matching = self.0.iter().filter(|(known, _)| known.0.ct_eq(&offered.0).into());
        matching.fold(None, |_, (_, grants)| Some(grants.clone()))
    }
}

fn grant(token: &str, rest: &[&str]) -> anyhow::Result<Grant> {
    let (scopes, prefix) = match rest {
        [scopes] => (scopes, ""),
        [scopes, prefix] => (scopes, *prefix),
        _ => bail!("write a token, its scopes with commas and no spaces between them, and at most one prefix"),
    };
    let usable = token.len() >= MIN_TOKEN_LENGTH && token.bytes().all(|byte| byte.is_ascii_graphic());
    ensure!(usable, "a token needs at least {MIN_TOKEN_LENGTH} ASCII characters; `openssl rand -hex 32` makes one");
    ensure!(prefix.bytes().all(is_name_byte), "a prefix is the start of a name, with no wildcard or quotes");
    let scope = |word: &str| {
        let known = [Scope::Read, Scope::Write, Scope::Admin];
        known.into_iter().find(|scope| word.eq_ignore_ascii_case(&scope.to_string()))
    };
    let scopes = scopes.split(',').map(scope).collect::<Option<_>>();
    Ok(Grant { scopes: scopes.context("the scopes are read, write and admin, with no spaces")?, prefix: prefix.into() })
}

#[cfg(test)]
mod tests {
    use super::*;

    const TOKEN: &str = "0123456789abcdef";

    #[test]
    fn a_file_may_be_saved_in_any_usual_way() {
        let wanted = [
            Grant { scopes: vec![Scope::Read], prefix: String::new() },
            Grant { scopes: vec![Scope::Write, Scope::Admin], prefix: "eu.".into() },
        ];
        for text in [
            "T read\nT write,admin eu.\n",
            "\u{feff}# all\r\n\r\n T\tRead # note\r\nT write,admin eu.",
            "T read\rT write,admin eu.",
        ] {
            let tokens = Tokens::parse(text.replace('T', TOKEN).as_bytes()).unwrap();
            assert_eq!(*tokens.grants(&Digest::of(TOKEN.as_bytes())).unwrap(), wanted);
            assert!(tokens.grants(&Digest::of(&TOKEN.as_bytes()[1..])).is_none());
        }
    }

    #[test]
    fn a_bad_line_is_named_by_its_number_alone() {
        for line in ["T", "short read", "T reed", "T read, write", "T read eu.*", "T read a b", "read T"] {
            let error =
                format!("{:#}", Tokens::parse(format!("\n{}", line.replace('T', TOKEN)).as_bytes()).err().unwrap());
            assert!(error.contains("line 2") && !error.contains(TOKEN), "{line}: {error}");
        }
    }
}
