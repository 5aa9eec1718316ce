//! Upgrade steps: a document's `x-upgrade` says how a user of an earlier shape becomes one of today's.
//!
//! Users carry no version. So a step touches only what the document would refuse or does not declare,
//! and the steps can run on a user of any age, any number of times.
//!
//! [`syntax`] reads the steps, and [`rules`] fits them to their document. [`run`] applies them to a
//! [`Tree`], for the server and the commands alike. For an edit of the document, [`proof`] applies them
//! to the old one's graph, [`risks`] finds what else should stop it, and [`suggest`] what would mend it.

mod accepted;
mod access;
mod convert;
mod path;
mod places;
pub mod proof;
mod requests;
mod risks;
mod rules;
mod run;
mod suggest;
pub mod syntax;
#[cfg(test)]
mod tests;
mod text;
mod tree;

pub use access::Access;
pub use path::{ANY_KEY, FieldPath, Part};
pub use requests::Sent;
pub use risks::risks;
pub use run::{Effects, Input};
pub use suggest::suggest;
pub use syntax::{Action, UpgradeStep};
pub use tree::Tree;

use super::model::{Position, Types};

pub const KEYWORD: &str = "x-upgrade";

/// A document's steps, ready to run.
#[derive(Default)]
pub struct Upgrade {
    /// As the author wrote them.
    pub steps: Vec<UpgradeStep>,
    /// All but the `fill` steps, in order.
    changes: Vec<Prepared>,
    /// These run last, so that a value from an old field comes before a filled one. Each has the place
    /// and the value that the later steps would have given it. A group comes before its members.
    fills: Vec<Prepared>,
}

/// A step, with what its document says of it.
#[derive(Clone)]
struct Prepared {
    step: UpgradeStep,
    /// In the author's list.
    index: usize,
    /// Values of these types are in a later shape already.
    kept: Types,
    /// Where the value is after all steps. `None` if one of them drops it.
    destination: Option<FieldPath>,
    /// The groups around a moved value that the document no longer has, innermost first. Each goes
    /// once it is empty.
    old_groups: Vec<FieldPath>,
    /// How many of the groups just around a filled value are required, and so are made if a user
    /// lacks them.
    required_groups: usize,
}

impl Upgrade {
    pub fn is_empty(&self) -> bool {
        self.steps.is_empty()
    }

    /// The names at the top of a user that the steps read.
    pub fn top_names(&self) -> impl Iterator<Item = &str> {
        (self.changes.iter()).filter_map(|each| each.step.path.first()?.key())
    }

    /// Whether a `fill` gave the user this property.
    pub fn has_filled(&self, name: &str, effects: &Effects) -> bool {
        let is_it =
            |fill: &Prepared| matches!(&fill.step.path[..], [Part::Key(key)] if key == name);
        self.fills
            .iter()
            .any(|fill| effects.has_touched(fill.index) && is_it(fill))
    }

    /// The steps that `earlier` does not have.
    pub fn added_since(&self, earlier: &[UpgradeStep]) -> Vec<UpgradeStep> {
        let is_new = |step: &&UpgradeStep| !earlier.contains(step);
        self.steps.iter().filter(is_new).cloned().collect()
    }
}

impl Prepared {
    fn new(step: UpgradeStep, kept: Types) -> Self {
        Self {
            step,
            index: 0,
            kept,
            destination: None,
            old_groups: Vec::new(),
            required_groups: 0,
        }
    }

    /// A fault in such a value would tell the view its new name.
    fn is_secret(&self, root: Position<'_>) -> bool {
        self.final_place(root)
            .is_some_and(|place| place.is_secret())
    }

    fn final_place<'a>(&self, root: Position<'a>) -> Option<Position<'a>> {
        self.destination.as_ref()?.position(root)
    }
}
