//! Decides whether a new document accepts all data that an old one does, and never guesses. Data is
//! judged after the new document's upgrade steps.
//!
//! A compatible verdict needs a [`proof`]. A breaking one needs a [`counterexample`] that the
//! old and the new document's validators have just confirmed. With neither in the time allowed, the
//! verdict is unknown.

pub(super) mod automata;
mod changes;
mod counterexample;
pub(super) mod declared;
mod proof;
pub(super) mod removed;
pub(super) mod sample;
mod sets;
mod text;

pub use changes::{Change, changes};
use counterexample::{CounterexampleSearch, Judge};
use proof::Prover;
use serde_json::Value;
pub use sets::run_if_helper;

use super::{Compiled, upgrade::proof::Upgraded};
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
    // With steps, each proof is about another graph.
    let upgraded = |tenths, declared_only| {
        let apply = || Upgraded::of(&old.graph, &old.upgrade, &new.upgrade, declared_only);
        budget::within(until(tenths), apply).ok().flatten()
    };
    let has_steps = !new.upgrade.is_empty();
    let mut is_proved = |upgraded: Option<&Upgraded>, tenths, declared_only: bool| match upgraded {
        Some(Upgraded { graph, .. }) => {
            Prover::new(graph, &new.graph).prove(until(tenths), declared_only)
        }
        None => !has_steps && prover.prove(until(tenths), declared_only),
    };
    let all = has_steps.then(|| upgraded(2, false)).flatten();
    if is_proved(all.as_ref(), 3, false) {
        return Ok(Verdict::Compatible);
    }
    let declared = has_steps.then(|| upgraded(4, true)).flatten();
    let declared_data_is_safe = is_proved(declared.as_ref(), 5, true);

    let judge = Judge::new(old, new)?;
    let search_upgraded = |upgraded: &Option<Upgraded>, tenths, declared_only| {
        let upgraded = upgraded.as_ref()?;
        let prover = Prover::new(&upgraded.graph, &new.graph);
        CounterexampleSearch::new(prover, &judge, Some(upgraded)).run(until(tenths), declared_only)
    };
    let mut search = CounterexampleSearch::new(prover, &judge, None);
    // The most telling example of a break uses declared properties only.
    let mut found = None;
    if !declared_data_is_safe {
        found = search_upgraded(&declared, 7, true).or_else(|| search.run(until(8), true));
    }
    let found = found
        .or_else(|| search.run(until(if all.is_some() { 9 } else { 10 }), false))
        .or_else(|| search_upgraded(&all, 10, false));
    Ok(match found {
        Some(example) if declared_data_is_safe => Verdict::BreaksUndeclaredOnly(example),
        Some(example) => Verdict::Breaking(example),
        None => Verdict::Unknown,
    })
}
