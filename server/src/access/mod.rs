//! Who is calling, and what they may do.
//!
//! [`Access::authenticate`] turns credentials into a [`Caller`], once for every request on the port. Each method of
//! the API takes the caller and checks its scope, so the rules are the same over every transport.

mod tokens;

use std::{fmt, sync::Arc};

use self::tokens::{Digest, Tokens};
use crate::{
    config::AccessConfig,
    error::{Result, refuse},
    watched::Watched,
};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Scope {
    Read,
    Write,
    /// Includes the others.
    Admin,
}

impl fmt::Display for Scope {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(match self {
            Scope::Read => "read",
            Scope::Write => "write",
            Scope::Admin => "admin",
        })
    }
}

/// Scopes on the names that start with `prefix`.
#[derive(Debug, PartialEq)]
struct Grant {
    scopes: Vec<Scope>,
    prefix: String,
}

/// The server's rules.
pub struct Access {
    tokens: Option<Arc<Watched<Tokens>>>,
    needs_certificate: bool,
}

impl Access {
    pub fn new(config: &AccessConfig) -> anyhow::Result<Access> {
        let watch = |path| Watched::start("tokens", vec![path], |files| Tokens::parse(&files[0]));
        let tokens = config.tokens.clone().map(watch).transpose()?;
        Ok(Access { tokens, needs_certificate: config.tls_client_ca.is_some() })
    }

    /// Takes the `authorization` header, and whether the connection has a verified client certificate.
    pub fn authenticate(&self, authorization: Option<&[u8]>, has_certificate: bool) -> Result<Caller> {
        if self.needs_certificate && !has_certificate {
            refuse!(Unauthenticated, "this server needs a client certificate");
        }
        let Some(tokens) = &self.tokens else { return Ok(Caller::unrestricted()) };
        let bearer = authorization.and_then(|header| header.split_at_checked("bearer ".len()));
        let Some((_, token)) = bearer.filter(|(scheme, _)| scheme.eq_ignore_ascii_case(b"bearer ")) else {
            refuse!(Unauthenticated, "this server needs a token; send the header `authorization: Bearer TOKEN`");
        };
        let caller = Caller(Some((tokens.clone(), Digest::of(token.trim_ascii()))));
        caller.grants()?;
        Ok(caller)
    }
}

/// An authenticated caller. Its token is looked up at each check, so withdrawing one also ends its open streams.
#[derive(Clone)]
pub struct Caller(Option<(Arc<Watched<Tokens>>, Digest)>);

impl Caller {
    /// May do everything: the server itself, or anyone if it has no tokens.
    pub fn unrestricted() -> Caller {
        Caller(None)
    }

    fn grants(&self) -> Result<Option<Arc<Vec<Grant>>>> {
        let Some((tokens, digest)) = &self.0 else { return Ok(None) };
        match tokens.get().grants(digest) {
            Some(grants) => Ok(Some(grants)),
            None => refuse!(Unauthenticated, "this server does not know the token"),
        }
    }

    /// The prefixes of the names on which the caller has `scope`: in order, at least one, and none within another.
    pub fn prefixes(&self, scope: Scope) -> Result<Vec<String>> {
        let Some(grants) = self.grants()? else { return Ok(vec![String::new()]) };
        let mut prefixes: Vec<String> =
            grants.iter().filter(|grant| grant.has(scope)).map(|grant| grant.prefix.clone()).collect();
        prefixes.sort();
        prefixes.dedup_by(|later, earlier| later.starts_with(earlier.as_str()));
        if prefixes.is_empty() {
            refuse!(PermissionDenied, "the token lacks the {scope} scope");
        }
        Ok(prefixes)
    }

    /// Refuses unless the caller has `scope` on `name`. The empty name stands for the whole server.
    pub fn check(&self, scope: Scope, name: &str) -> Result<()> {
        let covers = |grant: &Grant| grant.has(scope) && name.starts_with(&grant.prefix);
        match self.grants()? {
            Some(grants) if !grants.iter().any(covers) => match name {
                "" => refuse!(PermissionDenied, "the token lacks the {scope} scope on all names"),
                _ => refuse!(PermissionDenied, "the token lacks the {scope} scope on {name:?}"),
            },
            _ => Ok(()),
        }
    }
}

impl Grant {
    fn has(&self, scope: Scope) -> bool {
        self.scopes.contains(&scope) || self.scopes.contains(&Scope::Admin)
    }
}
