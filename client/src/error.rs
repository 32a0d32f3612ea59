//! What can go wrong in a call, and whether trying again can help.

use std::error::Error as _;

use packsketch_proto::Reason;
use tonic::{Code, Status};

/// A failure of the client or of a call.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The address, the token or the TLS settings cannot be used.
    #[error("{0}")]
    Config(String),
    /// The server refused the call, or could not be reached.
    #[error("{}", describe(.0))]
    Call(Status),
    /// The items or the spec are invalid. Nothing was recorded.
    #[error(transparent)]
    Invalid(#[from] packsketch::Error),
    /// The writer was closed. Nothing was recorded.
    #[error("the writer is closed")]
    Closed,
}

impl Error {
    /// Why the server refused the call.
    pub fn reason(&self) -> Option<Reason> {
        self.status().and_then(Reason::of)
    }

    /// The gRPC status of a failed call.
    pub fn status(&self) -> Option<&Status> {
        match self {
            Error::Call(status) => Some(status),
            _ => None,
        }
    }

    /// Whether the same call may succeed later. A write that failed like this was applied whole or not at all.
    pub fn is_transient(&self) -> bool {
        self.status().is_some_and(|status| match (status.code(), Reason::of(status)) {
            (Code::Unavailable | Code::DeadlineExceeded, _) | (_, Some(Reason::Overloaded)) => true,
            // How a broken connection shows itself.
            (Code::Unknown | Code::Cancelled | Code::Internal, None) => true,
            _ => false,
        })
    }
}

impl From<Status> for Error {
    fn from(status: Status) -> Error {
        Error::Call(status)
    }
}

fn describe(status: &Status) -> String {
    match status.source().map(root_cause) {
        // This is what a TLS record looks like to plain HTTP/2.
        Some(cause) if cause.contains("frame with invalid size") => {
            "the server's reply is not plain gRPC; if it uses TLS, start its address with https://".to_owned()
        }
        // A TLS server may also hang up on plain HTTP/2 before its reply is read.
        Some(cause) if ["broken pipe", "reset", "closed"].iter().any(|sign| cause.to_lowercase().contains(sign)) => {
            format!("the connection to the server failed: {cause}; if this always happens, check whether it uses TLS")
        }
        Some(cause) => format!("the connection to the server failed: {cause}"),
        None if status.message().is_empty() => status.code().description().to_owned(),
        None => status.message().to_owned(),
    }
}

/// The outer layers of a transport error only say that it is one.
pub(crate) fn root_cause(mut error: &dyn std::error::Error) -> String {
    while let Some(source) = error.source() {
        error = source;
    }
    error.to_string()
}
