//! Why a call was refused, and the one mapping from that to a gRPC status.

use packsketch_proto::{EXPECTED_SEQUENCE, Reason, convert};
use tonic::{Code, Status};

/// Messages quote the caller's text and travel in headers, which clients cap at 8 KiB.
const MAX_MESSAGE_BYTES: usize = 900;

pub type Result<T, E = Error> = std::result::Result<T, E>;

#[derive(Clone, Debug, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    pub reason: Reason,
    /// Says what to change.
    pub message: String,
    /// Set with [`Reason::SequenceGap`].
    pub expected_sequence: Option<u64>,
}

/// Returns an [`Error`] with a reason and a formatted message.
macro_rules! refuse {
    ($reason:ident, $($message:tt)+) => {
        return Err($crate::error::Error::new(packsketch_proto::Reason::$reason, format!($($message)+)))
    };
}
pub(crate) use refuse;

impl Error {
    pub fn new(reason: Reason, message: impl Into<String>) -> Error {
        let mut message = message.into();
        if message.len() > MAX_MESSAGE_BYTES {
            let boundary = |from| (from..).find(|&at| message.is_char_boundary(at)).unwrap_or(from);
            let middle = boundary(MAX_MESSAGE_BYTES / 2)..boundary(message.len() - MAX_MESSAGE_BYTES / 3);
            message.replace_range(middle, "...");
        }
        Error { reason, message, expected_sequence: None }
    }

    pub fn stopping() -> Error {
        Error::new(Reason::NotServing, "the server is stopping; try again")
    }

    /// Notes that the error is going out to a caller.
    pub fn log(&self) {
        match self.reason {
            Reason::Internal => tracing::error!(cause = self.message, "a call failed"),
            reason => tracing::debug!(reason = reason.as_str(), cause = self.message, "a call was refused"),
        }
    }

    /// Names the part of the request that the error is about.
    pub fn about(self, what: impl std::fmt::Display) -> Error {
        Error { expected_sequence: self.expected_sequence, ..Error::new(self.reason, format!("{what}: {self}")) }
    }
}

/// Refuses a request whose `what` is past the limit that `flag` sets.
pub fn at_most(what: &str, value: usize, limit: usize, flag: &str) -> Result<()> {
    if value > limit {
        refuse!(LimitExceeded, "{what} is {value}, and this server allows {limit} ({flag})");
    }
    Ok(())
}

/// A code as gRPC's specification spells it.
pub fn code_name(code: Code) -> &'static str {
    match code {
        Code::Ok => "OK",
        Code::Cancelled => "CANCELLED",
        Code::Unknown => "UNKNOWN",
        Code::InvalidArgument => "INVALID_ARGUMENT",
        Code::DeadlineExceeded => "DEADLINE_EXCEEDED",
        Code::NotFound => "NOT_FOUND",
        Code::AlreadyExists => "ALREADY_EXISTS",
        Code::PermissionDenied => "PERMISSION_DENIED",
        Code::ResourceExhausted => "RESOURCE_EXHAUSTED",
        Code::FailedPrecondition => "FAILED_PRECONDITION",
        Code::Aborted => "ABORTED",
        Code::OutOfRange => "OUT_OF_RANGE",
        Code::Unimplemented => "UNIMPLEMENTED",
        Code::Internal => "INTERNAL",
        Code::Unavailable => "UNAVAILABLE",
        Code::DataLoss => "DATA_LOSS",
        Code::Unauthenticated => "UNAUTHENTICATED",
    }
}

impl From<convert::Error> for Error {
    fn from(error: convert::Error) -> Error {
        Error::new(error.reason, error.message)
    }
}

impl From<packsketch::Error> for Error {
    fn from(error: packsketch::Error) -> Error {
        convert::Error::from(error).into()
    }
}

impl From<Error> for Status {
    fn from(error: Error) -> Status {
        error.log();
        let metadata = error.expected_sequence.map(|next| (EXPECTED_SEQUENCE.to_owned(), next.to_string()));
        error.reason.status(error.message, metadata.into_iter().collect())
    }
}
