//! What `move`, `fill` and `drop` do to the subschemas of an object.

use serde_json::Value;

use super::{
    super::{Action, FieldPath, Part, Prepared},
    keys::{Demand, mentions, set_required},
    rewrite::{Rewriter, Role},
};
use crate::document::{
    compat::{declared, sample::Sampler},
    model::{ANYTHING, Edge, Types},
};

/// No document is likely to declare it.
const SPARE_KEY: &str = "\0spare";

impl Rewriter {
    /// `is_freed` says that a later step takes the target away.
    pub fn relocate(&mut self, step: &Prepared, to: &FieldPath, is_freed: bool) -> Option<()> {
        let from = &step.step.path;
        let types = self.types_at(from);
        if types.without(step.kept) == Types::NONE {
            return Some(());
        }
        let groups = (to.list_item().len() + 1..to.len())
            .rev()
            .map(|depth| FieldPath::from(&to[..depth]));
        let new_groups = groups
            .filter(|group| self.types_at(group) == Types::NONE)
            .collect();
        let is_a_group = if from.starts_with(to) {
            Types::OBJECT
        } else {
            Types::NONE
        };
        self.undo_with(to, Action::Move(from.clone()), is_a_group)
            .old_groups = new_groups;
        if !from.overlaps(to) {
            return self.move_value(from, to, !is_freed);
        }
        // A value and the group of the same name change places by way of a third name.
        let outer = if from.starts_with(to) { to } else { from };
        let spare = FieldPath::from(outer.parent()).join(Part::Key(SPARE_KEY.into()));
        // A group that lacks the value is left unchanged by the step. The proof does not model
        // that, so it gives up unless the value is required.
        let has_it = |depth: usize| {
            self.types_at(&from[..depth]) == Types::OBJECT
                && self.is_required(&from[..=depth].into())
        };
        if types.meets(step.kept) || !(to.len()..from.len()).all(has_it) {
            return None;
        }
        self.absent = Some(spare.clone());
        self.move_value(from, &spare, false)?;
        self.absent = Some(from.clone());
        for depth in (to.len()..from.len()).rev() {
            self.remove_if_empty(&from[..depth].into())?;
        }
        self.move_value(&spare, to, false)?;
        self.absent = None;
        Some(())
    }

    fn move_value(&mut self, from: &FieldPath, to: &FieldPath, may_collide: bool) -> Option<()> {
        let shared = from
            .parent()
            .iter()
            .zip(to.parent())
            .take_while(|(one, other)| one == other)
            .count();
        let (outer, old, new) = (
            &from[..shared],
            keys(&from[shared..])?,
            keys(&to[shared..])?,
        );
        // The types of each group on the way to the target, and last those of the target.
        let there =
            Vec::from_iter((shared + 1..=to.len()).map(|depth| self.types_at(&to[..depth])));
        let (target, groups) = there.split_last()?;
        let is_rename = old.len() == 1 && new.len() == 1;
        let has_free_keys = (shared..from.len()).any(|depth| self.has_free_keys(&from[..depth]));
        if groups
            .iter()
            .any(|types| types.without(Types::OBJECT | Types::NULL) != Types::NONE)
            || self.declared_only && has_free_keys && !is_rename
        {
            return None;
        }
        self.is_injective = *target == Types::NONE && is_rename;
        if *target != Types::NONE {
            (may_collide && new.len() == 1).then_some(())?;
            return self.change_object(outer, &|this, node, _| {
                let (moved, present) = (this.demand(node, &old)?, this.rule(node, new[0])?);
                this.edit_inside(node, &old, &|this, node, name| this.unrequire(node, name))?;
                this.is_exact &= moved.schema == ANYTHING && present == ANYTHING;
                let schema = this.any_of(vec![present, moved.schema]);
                this.put(node, &new, Demand { schema, ..moved }, groups)
            });
        }
        self.change_object(outer, &|this, node, _| {
            if is_rename && !mentions(node, new[0]) {
                return this.rename(node, old[0], new[0]);
            }
            let moved = this.demand(node, &old)?;
            if let [name] = old[..] {
                set_required(node, name, false);
                node.edges.shift_remove(&Edge::Property(name.into()));
                this.unrequire(node, name)?;
            } else {
                this.edit_inside(node, &old, &|this, node, name| this.remove(node, name))?;
            }
            this.put(node, &new, moved, groups)
        })
    }

    pub fn fill(&mut self, path: &FieldPath, value: &Value) -> Option<()> {
        let name = path.last()?.key()?;
        if self.is_required(path) || !self.types_at(path.parent()).meets(Types::OBJECT) {
            return Some(());
        }
        let is_new = self.types_at(path) == Types::NONE;
        if is_new {
            self.undo_with(path, Action::Drop, Types::NONE);
        }
        self.is_injective = is_new;
        let filled = self.exactly(value);
        self.change_object(path.parent(), &|this, node, role| {
            let (old, is_required) = (
                this.rule(node, name)?,
                role == Role::Whole && !this.is_in_condition,
            );
            let is_unaffected = old == ANYTHING && !is_required
                || this.passes(old, std::slice::from_ref(value))?[0] && !is_new;
            let schema = match old {
                ANYTHING if is_unaffected => old,
                _ if is_new => filled,
                _ if is_unaffected
                    && old != ANYTHING
                    && !value.is_object()
                    && !value.is_array() =>
                {
                    old
                }
                _ => this.any_of(vec![old, filled]),
            };
            this.is_exact &= is_new || is_unaffected;
            this.put(
                node,
                &[name],
                Demand {
                    schema,
                    is_required,
                },
                &[],
            )
        })
    }

    pub fn drop(&mut self, path: &FieldPath) -> Option<()> {
        if self.types_at(path) == Types::NONE {
            return Some(());
        }
        let name = path.last()?.key()?;
        if self.is_required(path) {
            let schema = self.all_of(self.certain_at(path));
            let value = Sampler::new(&self.graph).draw(schema, name, Types::ALL, 0);
            self.undo_with(path, Action::Fill(value.unwrap_or_default()), Types::NONE);
        }
        self.is_injective = false;
        self.change_object(path.parent(), &|this, node, _| this.remove(node, name))
    }

    pub fn remove_if_empty(&mut self, group: &FieldPath) -> Option<()> {
        let applicable = self.applicable_at(group);
        let names = declared::names(&self.graph, &applicable);
        let is_absent =
            |name: &&str| self.types_at(&group.join(Part::Key((*name).into()))) == Types::NONE;
        if self.types_at(group).without(Types::OBJECT | Types::NULL) == Types::NONE
            && !self.has_free_keys(group)
            && names.iter().chain([&"\0other"]).all(is_absent)
        {
            let undo = self.undo.len();
            self.drop(group)?;
            self.undo.truncate(undo);
            return Some(());
        }
        self.make_optional(group)
    }

    pub fn make_optional(&mut self, path: &FieldPath) -> Option<()> {
        let name = path.last()?.key()?;
        self.is_injective = false;
        self.change_object(path.parent(), &|this, node, _| {
            this.is_exact &= this.rule(node, name)? == ANYTHING;
            this.unrequire(node, name)
        })
    }

    fn is_required(&self, path: &FieldPath) -> bool {
        let name = path.last().and_then(Part::key).unwrap_or_default();
        let mut outer = self.certain_at(path.parent()).into_iter();
        outer.any(|id| self.graph[id].required_names.contains(name))
    }

    fn has_free_keys(&self, path: &[Part]) -> bool {
        declared::is_open_ended(&self.graph, &self.applicable_at(path))
    }
}

fn keys(parts: &[Part]) -> Option<Vec<&str>> {
    parts.iter().map(Part::key).collect()
}
