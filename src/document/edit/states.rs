//! What the conditions make of one user's values. It visits only the places that have conditions.

use std::cmp::Reverse;

use foldhash::fast::RandomState;
use indexmap::{IndexMap, IndexSet};
use serde_json::{Map, Value};

use crate::{
    document::{
        conditions::{Probe, Rules, Subject},
        context::Context,
        model::{NodeId, Path, Step, Types, Write},
    },
    domain::json,
};

/// Groups of groups are followed this deep, to make a default of their members' defaults.
const MAX_GROUP_DEPTH: usize = 3;

#[derive(Clone, Copy, PartialEq)]
pub enum State {
    ReadOnly,
    /// Only a value that is present gets this state.
    Hidden,
}

/// What the conditions say about a user's values. Each value is named by its pointer.
#[derive(Clone, Default)]
pub struct States {
    /// The outermost values that a condition has locked.
    pub locked: IndexMap<String, State, RandomState>,
    /// The absent values that the view can only write, and that would be hidden.
    pub absent_secrets: IndexSet<String, RandomState>,
    /// The defaults of the required values that are absent and that the view cannot write.
    pub defaults: Vec<(String, Value)>,
    /// The values that only branches declare. The user can be valid by another branch.
    pub unchecked: Vec<String>,
}

impl States {
    pub fn of(context: &Context<'_>, user: &Value) -> Self {
        let mut walk = Walk {
            context,
            found: Self::default(),
        };
        if context.root.has_conditions {
            let probe = Probe::new(context.compiled, user);
            let subject = Subject::root(context.root, &probe);
            let rules = Rules::of(&[context.root.graph.root], subject);
            walk.inside(&rules, subject, Path::Root);
        }
        walk.found
    }

    pub fn is_empty(&self) -> bool {
        self.locked.is_empty()
    }

    pub fn get(&self, pointer: &str) -> Option<State> {
        self.locked.get(pointer).copied()
    }

    /// Whether the value is hidden or read-only, by itself or with a value around it.
    pub fn is_locked(&self, pointer: &str) -> bool {
        !self.is_empty() && json::pointers_to(pointer).any(|outer| self.get(outer).is_some())
    }
}

struct Walk<'a> {
    context: &'a Context<'a>,
    found: States,
}

impl<'a> Walk<'a> {
    fn inside(&mut self, rules: &Rules<'a>, outer: Subject<'a, '_>, path: Path<'_>) {
        let position = outer.position;
        match outer.value {
            Some(Value::Object(members)) if position.types.meets(Types::OBJECT) => {
                for (name, inner) in position.watched_members() {
                    self.member(
                        rules,
                        outer.inner(inner, members.get(name)),
                        Path::Key(&path, name),
                        name,
                    );
                }
                let has_entries = position.entry_schemas().next().is_some();
                for (name, value) in members.iter().take_while(|_| has_entries) {
                    let subject = outer.inner(position.member(name), Some(value));
                    if subject.position.is_entry && subject.position.has_conditions {
                        let inner = rules.inner(&Step::Key(name.clone()), subject);
                        let is_declared = |id: &NodeId| subject.position.declarations.contains(id);
                        let is_shown = !position.is_described
                            || inner
                                .certain
                                .keys()
                                .chain(&inner.uncertain())
                                .any(is_declared);
                        self.value(
                            &inner,
                            subject,
                            Path::Key(&path, name),
                            is_shown,
                            inner.has_branches(),
                        );
                    }
                }
            }
            Some(Value::Array(items)) if position.types.meets(Types::ARRAY) => {
                for (index, item) in items.iter().enumerate() {
                    let subject = outer.inner(position.item(index), Some(item));
                    if subject.position.has_conditions {
                        let inner = rules.inner(&Step::Index(index), subject);
                        self.value(
                            &inner,
                            subject,
                            Path::Index(&path, index),
                            true,
                            inner.has_branches(),
                        );
                    }
                }
            }
            _ => {}
        }
    }

    fn member(&mut self, outer: &Rules<'a>, subject: Subject<'a, '_>, path: Path<'_>, name: &str) {
        let position = subject.position;
        let is_write_only = !position.read && !position.is_always_locked();
        if subject.value.is_none() && is_write_only && !outer.shows(name) {
            self.found.absent_secrets.insert(path.pointer());
        }
        let is_missing = subject.value.is_none() && outer.requires(name);
        let is_for_backend = is_missing && position.is_for_backend();
        if subject.value.is_none() && !position.may_be_read_only && !is_for_backend {
            return;
        }
        let rules = outer.inner(&Step::Key(name.into()), subject);
        if is_for_backend || is_missing && rules.is_read_only(subject) {
            let default = self.default(&rules, subject, MAX_GROUP_DEPTH);
            self.found
                .defaults
                .extend(default.map(|value| (path.pointer(), value)));
        }
        let is_ruled_out =
            position.is_conditional && position.graph.types(&rules.roots) == Types::NONE;
        self.value(
            &rules,
            subject,
            path,
            outer.shows(name) && !is_ruled_out,
            !outer.has_tag(name),
        );
    }

    /// Notes the state of one value. With `must_be_checked`, it is noted as unchecked if no
    /// subschema is sure to hold for it.
    fn value(
        &mut self,
        rules: &Rules<'a>,
        subject: Subject<'a, '_>,
        path: Path<'_>,
        is_shown: bool,
        must_be_checked: bool,
    ) {
        let position = subject.position;
        if !is_shown {
            (self.found.locked).extend(subject.value.map(|_| (path.pointer(), State::Hidden)));
        } else if position.is_always_locked() {
            // Nothing inside it can change.
        } else if rules.is_read_only(subject) {
            self.found.locked.insert(path.pointer(), State::ReadOnly);
        } else if subject.value.is_some() {
            let mut certain = rules.certain.iter();
            let is_checked = certain
                .any(|(id, origin)| !origin.is_unenforced && !position.graph[*id].says_nothing());
            if must_be_checked && position.certain.is_empty() && !is_checked {
                self.found.unchecked.push(path.pointer());
            }
            self.inside(rules, subject, path);
        }
    }

    /// The most specific valid default. A group with none gets those of its required members.
    fn default(&self, rules: &Rules<'a>, subject: Subject<'a, '_>, depth: usize) -> Option<Value> {
        let position = subject.position;
        let mut parts = Vec::from_iter(rules.certain.keys().copied());
        parts.sort_by_key(|id| Reverse(rules.certain[id].depth));
        let usable = parts
            .iter()
            .filter(|id| !self.context.defaults.is_invalid(&parts, **id));
        if let Some(own) = usable
            .clone()
            .find_map(|id| position.graph.written(*id).get("default"))
        {
            return position.without_consents(own);
        }
        let members = position.members().filter(|(name, inner)| {
            depth > 0 && inner.write != Write::Undeclared && rules.requires(name)
        });
        let default = |(name, inner): (&str, _)| {
            let subject = subject.inner(inner, None);
            let rules = rules.inner(&Step::Key(name.into()), subject);
            Some((name.into(), self.default(&rules, subject, depth - 1)?))
        };
        let group: Map<_, _> = members.filter_map(default).collect();
        (!group.is_empty()).then(|| group.into())
    }
}
