//! Something in a document, or in a plan, that may not be what its author meant.

use crate::domain::limits;

/// From the mildest to the most severe.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Severity {
    /// Only `apply --strict` stops at it.
    Advice,
    /// `apply` stops at it unless it is forced, as at a rule that would be ignored.
    StopsApply,
    /// No write takes the document. One that is already stored or exported still opens.
    StopsWrite,
}

#[derive(Clone, Debug, PartialEq, serde::Serialize)]
pub struct Warning {
    pub pointer: String,
    pub message: String,
    #[serde(skip)]
    pub severity: Severity,
}

impl Warning {
    pub fn new(severity: Severity, pointer: impl Into<String>, message: impl Into<String>) -> Self {
        Self {
            pointer: pointer.into(),
            message: message.into(),
            severity,
        }
    }

    pub fn stops_apply(&self) -> bool {
        self.severity >= Severity::StopsApply
    }

    /// Cuts the list to [`limits::WARNINGS`]. The mildest go first, and of those the last.
    pub fn keep_most_severe(warnings: &mut Vec<Self>) {
        while warnings.len() > limits::WARNINGS {
            let places = (0..warnings.len()).rev();
            let mildest = places.min_by_key(|index| warnings[*index].severity);
            warnings.remove(mildest.unwrap_or_default());
        }
    }
}
