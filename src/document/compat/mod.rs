//! Decides whether a new document accepts all data that an old one does, and never guesses.
//!
//! A compatible verdict needs a [`proof`]. A breaking one needs a [`counterexample`] that the
//! old and the new document's validators have just confirmed. With neither in the time allowed, the
//! verdict is unknown.

mod automata;
mod changes;
mod counterexample;
mod declared;
mod proof;
pub(super) mod removed;
pub(super) mod sample;
mod sets;
mod text;

pub use changes::{Change, changes};
use proof::Prover;
use serde_json::Value;
pub use sets::run_if_helper;

use super::Compiled;
use crate::{
    budget::{self, WORK_TIME},
    domain::Result,
};

#[derive(Clone, Debug, PartialEq)]
pub enum Verdict {
    Compatible,
    /// Proved to break only data with properties that the old document never declared, such as
    /// this.
    BreaksUndeclaredOnly(Value),
    Breaking(Value),
    Unknown,
}

impl Verdict {
    pub fn counterexample(&self) -> Option<&Value> {
        match self {
            Self::BreaksUndeclaredOnly(example) | Self::Breaking(example) => Some(example),
            Self::Compatible | Self::Unknown => None,
        }
    }

    /// Whether `ifCompatible` lets the edit through.
    pub fn is_safe(&self) -> bool {
        matches!(self, Self::Compatible | Self::BreaksUndeclaredOnly(_))
    }

    /// As GraphQL spells it.
    pub fn name(&self) -> &'static str {
        match self {
            Self::Compatible => "COMPATIBLE",
            Self::BreaksUndeclaredOnly(_) => "BREAKS_UNDECLARED_ONLY",
            Self::Breaking(_) => "BREAKING",
            Self::Unknown => "UNKNOWN",
        }
    }

    pub fn explanation(&self) -> &'static str {
        match self {
            Self::Compatible => "All data that the old document accepts stays valid.",
            Self::BreaksUndeclaredOnly(_) => {
                "Data that keeps to the properties declared in the old document stays valid. The \
                 old document also allowed undeclared properties, and data that used them can \
                 become invalid."
            }
            Self::Breaking(_) => "Some data that the old document accepts becomes invalid.",
            Self::Unknown => {
                "Neither a proof nor a counterexample was found, so existing data may become \
                 invalid."
            }
        }
    }
}

pub(super) fn verdict(old: &Compiled, new: &Compiled) -> Result<Verdict> {
    let started = budget::cpu_time();
    // Each stage must end by a fixed fraction of the total time, so it can use what earlier stages
    // left over.
    let until =
        |tenths: u32| (WORK_TIME.time() * tenths / 10).saturating_sub(budget::cpu_time() - started);
    let mut prover = Prover::new(&old.graph, &new.graph);
    let old_root = old.graph.root;
    let new_root = new.graph.root;
    if prover.same(old_root, new_root) || prover.prove(until(3), None) {
        return Ok(Verdict::Compatible);
    }
    let declared = old.graph.applicable(&[old_root]);
    let declared_data_is_safe = prover.prove(until(5), Some(&declared));

    let mut search =
        counterexample::CounterexampleSearch::new(prover, old.validator()?, new.validator()?);
    // The most telling example of a break uses declared properties only.
    if !declared_data_is_safe {
        let _ = budget::within(until(8), || search.run(Some(&declared)));
    }
    if search.found.is_none() {
        let _ = budget::within(until(10), || search.run(None));
    }
    Ok(match search.found {
        Some(example) if declared_data_is_safe => Verdict::BreaksUndeclaredOnly(example),
        Some(example) => Verdict::Breaking(example),
        None => Verdict::Unknown,
    })
}
