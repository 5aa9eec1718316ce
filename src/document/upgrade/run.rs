//! Applies the steps to one user.

use serde_json::Value;

use super::{Action, FieldPath, Part, Prepared, Tree, Upgrade, convert::convert, tree::Member};
use crate::{
    budget,
    document::model::{Position, Types},
    domain::{digits::Digits, limits},
};

/// What the steps run on.
#[derive(Clone, Copy)]
pub enum Input<'a> {
    Stored,
    /// A stored user who has yet to sign up, and so is asked for a required value or gets its default.
    Invited,
    /// The result of an edit. If that has cleared the target of a `move` that was blocked, the old
    /// value goes too, or it would come back.
    Edited,
    /// By the view of `root`.
    Sent {
        root: Position<'a>,
        is_patch: bool,
    },
}

/// Which steps did what, by their indexes.
#[derive(Default)]
pub struct Effects {
    touched: Indexes,
    blocked: Indexes,
}

#[derive(Default, PartialEq)]
struct Indexes([u64; limits::UPGRADE_STEPS.max.div_ceil(64)]);

impl Indexes {
    fn insert(&mut self, index: usize) {
        self.0[index / 64] |= 1 << (index % 64);
    }

    fn contains(&self, index: usize) -> bool {
        self.0[index / 64] >> (index % 64) & 1 == 1
    }
}

impl Effects {
    pub fn is_changed(&self) -> bool {
        self.touched != Indexes::default()
    }

    pub fn has_touched(&self, step: usize) -> bool {
        self.touched.contains(step)
    }

    /// Whether a `move` left its value where it was, because the target has one.
    pub fn is_blocked(&self, step: usize) -> bool {
        self.blocked.contains(step)
    }
}

impl Upgrade {
    /// `digits` has the texts of a request's numbers.
    pub fn run<'a>(
        &'a self,
        user: &mut Tree<'a>,
        input: Input<'_>,
        digits: Option<&Digits>,
    ) -> Effects {
        let mut run = Run::new(input, digits);
        run.until_settled(&self.changes, user);
        if matches!(input, Input::Stored) {
            run.once(&self.fills, user);
        }
        run.effects
    }
}

/// For a value that the document itself has.
pub(super) fn upgraded(user: Value, changes: &[Prepared], fills: &[Prepared]) -> Value {
    let (mut tree, mut run) = (Tree::Value(&user), Run::new(Input::Stored, None));
    run.until_settled(changes, &mut tree);
    run.once(fills, &mut tree);
    tree.to_value()
}

pub(super) struct Run<'r> {
    input: Input<'r>,
    digits: Option<&'r Digits>,
    effects: Effects,
    has_changed: bool,
    /// The steps that have run at least once.
    tried: Indexes,
}

impl<'r> Run<'r> {
    pub fn new(input: Input<'r>, digits: Option<&'r Digits>) -> Self {
        Self {
            input,
            digits,
            effects: Effects::default(),
            has_changed: false,
            tried: Indexes::default(),
        }
    }

    /// A later step can free the target of an earlier `move`. Without another pass, that move would
    /// happen the next time that the user is read.
    pub fn until_settled<'a>(&mut self, steps: &'a [Prepared], user: &mut Tree<'a>) {
        for _ in 0..(steps.len() + 2).pow(2) {
            (self.has_changed, self.effects.blocked) = (false, Indexes::default());
            self.once(steps, user);
            if !self.has_changed {
                return;
            }
        }
    }

    pub fn once<'a>(&mut self, steps: &'a [Prepared], user: &mut Tree<'a>) {
        let input = self.input;
        let is_due = |step: &&Prepared| match input {
            Input::Stored | Input::Invited => true,
            Input::Edited => step.step.target().is_some(),
            Input::Sent { root, .. } => !step.is_secret(root),
        };
        for (index, step) in steps.iter().enumerate().filter(|(_, step)| is_due(step)) {
            budget::reserve_quickly(0);
            let had_changed = std::mem::take(&mut self.has_changed);
            self.apply(step, user);
            self.tried.insert(step.index);
            for group in &step.old_groups {
                // The patch's null for this group is about to be removed. So first clear the values
                // that later steps move out of the group.
                if self.is_merged(group) {
                    let later = steps[index..]
                        .iter()
                        .filter(|other| other.old_groups.contains(group));
                    later
                        .filter(is_due)
                        .for_each(|other| self.note(other, clear_moved(user, other)));
                }
                user.each(group.parent(), &mut |outer| {
                    self.note(step, remove_if_empty(outer, last_key(group)))
                });
            }
            // A blocked move is tried again before a later step can take its value's group away.
            if self.has_changed && step.step.removes() && self.effects.blocked != Indexes::default()
            {
                return;
            }
            self.has_changed |= had_changed;
        }
    }

    /// Outside its lists, a patch has null to clear a value, and may have only part of a group.
    fn is_merged(&self, path: &FieldPath) -> bool {
        matches!(self.input, Input::Sent { is_patch: true, .. }) && path.list_item().is_empty()
    }

    fn note(&mut self, step: &Prepared, has_changed: bool) {
        if has_changed {
            self.effects.touched.insert(step.index);
            self.has_changed = true;
        }
    }

    fn apply<'a>(&mut self, step: &'a Prepared, user: &mut Tree<'a>) {
        let path = &step.step.path;
        let is_merged = self.is_merged(path);
        match &step.step.action {
            Action::Move(to) => {
                if is_merged && !self.tried.contains(step.index) {
                    self.note(step, clear_moved(user, step));
                }
                let item = path.list_item();
                let (from, to) = (&path[item.len()..], &to[item.len()..]);
                user.each(item, &mut |outer| {
                    let types = outer.at(from).map(|value| value.types());
                    let Some(types) = types.filter(|types| !types.meets(step.kept)) else {
                        return;
                    };
                    let is_edited = matches!(self.input, Input::Edited);
                    // A patch's null for the target's group asks to clear that, which this would undo.
                    let stays =
                        is_edited || is_merged && !to.starts_with(from) && is_in_null(outer, to);
                    if !stays && relocate(outer, from, to).is_some() {
                        self.note(step, true);
                    } else if !from.starts_with(to)
                        && (types == Types::NULL || is_edited && has_no_value(outer, to))
                    {
                        self.note(step, remove(outer, from).is_some());
                    } else {
                        self.effects.blocked.insert(step.index);
                    }
                });
            }
            Action::Convert(target) => user.each(path, &mut |value| {
                let types = value.types();
                let is_kept = types.meets(step.kept) || is_merged && types == Types::OBJECT;
                self.note(step, !is_kept && convert(value, *target, self.digits));
            }),
            Action::Replace(pairs) => user.each(path, &mut |value| {
                let pair = pairs.iter().find(|(from, _)| value.is_same(from));
                if let Some((_, to)) = pair.filter(|(from, _)| !(is_merged && from.is_null())) {
                    *value = Tree::Value(to);
                    self.note(step, true);
                }
            }),
            Action::Fill(value) => {
                let (outer, keys) = path.split_at(path.len() - 1 - step.required_groups);
                user.each(outer, &mut |outer| {
                    self.note(
                        step,
                        is_free(outer, keys) && insert(outer, keys, Tree::Value(value)).is_some(),
                    );
                });
            }
            Action::Drop => user.each(path.parent(), &mut |outer| {
                self.note(step, outer.remove(last_key(path)).is_some());
            }),
        }
    }
}

fn last_key(path: &[Part]) -> &str {
    path.last().and_then(Part::key).unwrap_or_default()
}

/// `None` if the target has a value, or lies inside one that is no group.
fn relocate<'a>(outer: &mut Tree<'a>, from: &'a [Part], to: &'a [Part]) -> Option<()> {
    let (old_parent, new_parent) = (&from[..from.len() - 1], &to[..to.len() - 1]);
    if let Some(keys) = to.strip_prefix(from) {
        let place = outer.at(from)?;
        let value = std::mem::replace(place, Tree::Object(Vec::new()));
        return insert(place, keys, value);
    }
    if let Some(keys) = from.strip_prefix(to) {
        let place = outer.at(to)?;
        for depth in 0..keys.len() {
            place
                .at(&keys[..depth])?
                .members()
                .filter(|all| all.len() == 1)?;
        }
        *place = place.at(keys)?.take();
        return Some(());
    }
    if !has_no_value(outer, to) {
        return None;
    }
    if old_parent == new_parent {
        let parent = outer.at(old_parent)?;
        parent.remove(last_key(to));
        let index = parent.index_of(last_key(from))?;
        let member = &mut parent.members()?[index];
        *member = Member::new(last_key(to), member.value.take());
        return Some(());
    }
    let value = remove(outer, from)?;
    insert(outer, to, value)
}

fn remove<'a>(outer: &mut Tree<'a>, keys: &[Part]) -> Option<Tree<'a>> {
    outer.at(&keys[..keys.len() - 1])?.remove(last_key(keys))
}

/// Like [`is_free`], but the place may be empty, and a group around it null.
fn has_no_value(outer: &mut Tree<'_>, keys: &[Part]) -> bool {
    let is_empty = |value: &mut Tree<'_>| match value.types() {
        Types::OBJECT => value.members().is_some_and(|all| all.is_empty()),
        Types::ARRAY => value.items().is_some_and(|all| all.is_empty()),
        types => types == Types::NULL || value.as_str().is_some_and(|text| text.is_empty()),
    };
    is_free(outer, keys) || is_in_null(outer, keys) || outer.at(keys).is_some_and(is_empty)
}

fn is_in_null(outer: &mut Tree<'_>, keys: &[Part]) -> bool {
    (1..keys.len()).any(|depth| {
        outer
            .at(&keys[..depth])
            .is_some_and(|group| group.types() == Types::NULL)
    })
}

fn is_free(outer: &mut Tree<'_>, keys: &[Part]) -> bool {
    let [Part::Key(name), rest @ ..] = keys else {
        return false;
    };
    outer.members().is_some() && outer.member(name).is_none_or(|inner| is_free(inner, rest))
}

/// Adds the groups that are missing or null. The place must have no value.
fn insert<'a>(outer: &mut Tree<'a>, keys: &'a [Part], value: Tree<'a>) -> Option<()> {
    let [Part::Key(name), rest @ ..] = keys else {
        *outer = value;
        return Some(());
    };
    if outer.types() == Types::NULL {
        *outer = Tree::Object(Vec::new());
    }
    if outer.index_of(name).is_none() {
        outer
            .members()?
            .push(Member::new(name, Tree::Object(Vec::new())));
    }
    insert(outer.member(name)?, rest, value)
}

fn remove_if_empty(outer: &mut Tree<'_>, name: &str) -> bool {
    let is_empty = |group: &mut Tree<'_>| {
        group.types() == Types::NULL || group.members().is_some_and(|all| all.is_empty())
    };
    outer.member(name).is_some_and(is_empty) && outer.remove(name).is_some()
}

/// A patch that clears a group clears the value that has moved out of it too.
fn clear_moved<'a>(patch: &mut Tree<'a>, step: &'a Prepared) -> bool {
    let is_cleared = is_in_null(patch, &step.step.path);
    let clear = |to: &'a FieldPath| {
        is_free(patch, to) && insert(patch, to, Tree::Value(&Value::Null)).is_some()
    };
    is_cleared && step.step.target().is_some_and(clear)
}
