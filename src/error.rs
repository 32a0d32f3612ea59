//! The library's one error type: a kind for programs, and a message that tells people what to change.

/// What went wrong, for callers that map errors to status codes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A number is malformed, negative, not finite or out of range.
    InvalidQuantity,
    /// A spec is incomplete, contradictory or out of range.
    InvalidSpec,
    /// A batch's values and counts do not form whole rows.
    InvalidBatch,
    /// A query is out of range, or does not apply to the summary.
    InvalidQuery,
    /// A summary would hold more than 2^63 - 1 items.
    CountOverflow,
    /// Two summaries' specs differ in a way that rules out a merge.
    SpecMismatch,
    /// A removal names items that the summary does not hold.
    NotPresent,
    /// A removal was sent to a summary that was not created as removable.
    NotRemovable,
    /// Encoded bytes are not a whole, valid summary.
    Damaged,
    /// Encoded bytes come from a later version of the format.
    NewerFormat,
    /// The verifier rejected every plan. This is a bug in the library.
    Internal,
}

/// A refused call. It has changed nothing.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    kind: ErrorKind,
    message: String,
}

impl Error {
    pub(crate) fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self { kind, message: message.into() }
    }

    /// The same error, with the place where it arose put before its message.
    pub(crate) fn at(self, kind: ErrorKind, place: impl std::fmt::Display) -> Self {
        Self::new(kind, format!("{place}: {}", self.message))
    }

    /// What went wrong.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }
}

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

/// Returns an error of the given kind unless the condition holds.
macro_rules! ensure {
    ($holds:expr, $kind:ident, $($message:tt)+) => {
        let holds: bool = $holds;
        if !holds {
            return Err($crate::Error::new($crate::ErrorKind::$kind, format!($($message)+)));
        }
    };
}
pub(crate) use ensure;
