//! Applies a new document's steps to the graph of the old one, so that `compat` can compare the two as
//! it does without steps.
//!
//! The result accepts every upgraded user who was valid, and perhaps more. That keeps a proof sound.
//! Where we cannot say even that much, as for a key that a pattern describes, there is no result.

mod keys;
mod members;
mod numbers;
mod rewrite;
mod values;

use rewrite::Rewriter;
use serde_json::{Value, json};

use super::{Action, FieldPath, Input, Prepared, Tree, Upgrade, UpgradeStep, run::Run};
use crate::document::model::{Graph, Types};

/// The old document's users after the steps.
pub struct Upgraded {
    pub graph: Graph,
    /// Steps that lead back, the last first.
    undo: Vec<Prepared>,
}

impl Upgraded {
    /// With `declared_only`, it is about the users who have only what the old document declares.
    pub fn of(old: &Graph, before: &Upgrade, after: &Upgrade, declared_only: bool) -> Option<Self> {
        let added = after.added_since(&before.steps);
        let mut rewriter = Rewriter::new(old, declared_only);
        // A user who was never saved lacks a filled value while the other steps run. That matters if
        // one of them moves it to another object, or moves something to its place.
        for fill in before.fills.iter().map(|fill| &fill.step.path) {
            let is_about_it = |step: &UpgradeStep| {
                let is_taken_away =
                    |to: &FieldPath| fill.overlaps(&step.path) && to.parent() != step.path.parent();
                step.target()
                    .is_some_and(|to| to.overlaps(fill) || is_taken_away(to))
            };
            if added.iter().any(is_about_it) {
                rewriter.make_optional(fill)?;
            }
        }
        for (index, step) in after.changes.iter().enumerate() {
            let feeds = |other: &Prepared| {
                added.contains(&other.step)
                    && other
                        .step
                        .target()
                        .is_some_and(|to| to.overlaps(&step.step.path))
            };
            // A user is valid after the old steps, so those have moved and dropped all that they can.
            let is_done = step.step.removes()
                && !added.contains(&step.step)
                && !after.changes[..index].iter().any(feeds);
            if !is_done {
                rewriter.apply(step, &after.changes[index + 1..])?;
            }
        }
        after
            .fills
            .iter()
            .try_for_each(|fill| rewriter.apply(fill, &[]))?;
        rewriter.undo.reverse();
        Some(Self {
            graph: rewriter.graph,
            undo: rewriter.undo,
        })
    }

    /// A user of the old shape who may become this one.
    pub fn undone(&self, user: &Value) -> Value {
        let (mut tree, mut run) = (Tree::Value(user), Run::new(Input::Stored, None));
        (self.undo.chunks(1)).for_each(|step| run.once(step, &mut tree));
        tree.to_value()
    }
}

impl Rewriter {
    fn apply(&mut self, step: &Prepared, later: &[Prepared]) -> Option<()> {
        let path = &step.step.path;
        match &step.step.action {
            Action::Move(to) => {
                let frees_target =
                    |other: &Prepared| other.step.removes() && other.step.path.overlaps(to);
                self.relocate(step, to, later.iter().any(frees_target))?;
                step.old_groups
                    .iter()
                    .try_for_each(|group| self.remove_if_empty(group))
            }
            Action::Convert(_) | Action::Replace(_) => self.change_values(step),
            Action::Fill(value) => {
                for depth in path.len() - step.required_groups..path.len() {
                    self.fill(&path[..depth].into(), &json!({}))?;
                }
                self.fill(path, value)
            }
            Action::Drop => self.drop(path),
        }
    }

    fn undo_with(&mut self, path: &FieldPath, action: Action, kept: Types) -> &mut Prepared {
        let path = path.clone();
        self.undo
            .push(Prepared::new(UpgradeStep { path, action }, kept));
        self.undo.last_mut().expect("it was just added")
    }
}
