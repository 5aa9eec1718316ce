//! What the subschemas that hold say of a value and its properties: which are shown, required or
//! read-only.

use indexmap::{IndexMap, IndexSet};

use super::{Alternatives, DECLARED, Origin, REQUIRED, Rules, Triggers};
use crate::document::{
    conditions::Subject,
    model::{NodeId, Step, Types},
};

/// The choices of several unions multiply.
const MAX_CHOICES: usize = 64;

impl<'a> Rules<'a> {
    pub fn has_branches(&self) -> bool {
        !self.open.is_empty()
    }

    fn branches(&self) -> impl Iterator<Item = &Self> {
        self.open.iter().flat_map(|each| &each.branches)
    }

    /// Each way to choose among the alternatives, as the subschemas that then hold. `is_declared` says
    /// that the value is declared outside them. If not, a branch that says nothing about it is no choice.
    pub fn choices(&self, is_declared: bool) -> Vec<Vec<NodeId>> {
        let is_declared = is_declared || !self.certain.is_empty();
        let mut all = vec![Vec::from_iter(self.certain.keys().copied())];
        for alternatives in &self.open {
            let branches = alternatives
                .branches
                .iter()
                .filter(|branch| is_declared || !branch.is_empty());
            let more = Vec::from_iter(branches.flat_map(|branch| branch.choices(is_declared)));
            let pairs = all
                .iter()
                .flat_map(|own| more.iter().map(|other| [&own[..], other].concat()));
            if !more.is_empty() {
                all = pairs.take(MAX_CHOICES).collect();
            }
        }
        all
    }

    /// Drops the branches that the value does not pass, unless it passes none.
    pub fn keep_branches(&mut self, passes: &dyn Fn(NodeId) -> bool) {
        for Alternatives { branches, .. } in &mut self.open {
            let is_passed = |branch: &Self| branch.roots.iter().all(|id| passes(*id));
            if branches.iter().any(is_passed) {
                branches.retain(is_passed);
            }
            branches
                .iter_mut()
                .for_each(|branch| branch.keep_branches(passes));
        }
    }

    /// The subschemas that hold only in some alternative.
    pub fn uncertain(&self) -> IndexSet<NodeId> {
        let of_branch = |branch: &Self| {
            [
                Vec::from_iter(branch.certain.keys().copied()),
                Vec::from_iter(branch.uncertain()),
            ]
        };
        let all = self.branches().flat_map(of_branch).flatten();
        all.filter(|id| !self.certain.contains_key(id)).collect()
    }

    /// Whether `readOnly` holds for the value, or for all items of a list. In a live form, it is
    /// enough that it stands in a branch that may be meant.
    pub fn is_read_only(&self, subject: Subject<'a, '_>) -> bool {
        let position = subject.position;
        let is_list = position.types.meets(Types::ARRAY) && position.tuple_length() == 0;
        let item = || self.inner(&Step::Index(0), subject.inner(position.item(0), None));
        let is_live = subject.probe.is_some();
        position.may_be_read_only
            && (self.has_read_only(is_live) || is_list && item().has_read_only(is_live))
    }

    fn has_read_only(&self, in_branches: bool) -> bool {
        (self.certain.keys()).any(|id| self.graph[*id].restrictions.is_read_only)
            || in_branches && self.branches().any(|branch| branch.has_read_only(true))
    }

    /// Whether the property is needed whichever alternatives hold.
    pub fn requires(&self, name: &str) -> bool {
        let in_all =
            |each: &Alternatives<'_>| each.branches.iter().all(|branch| branch.requires(name));
        (self.certain.keys()).any(|id| self.graph[*id].required_names.contains(name))
            || self.dependents.contains(&name)
            || self.open.iter().any(in_all)
    }

    pub fn has_tag(&self, name: &str) -> bool {
        self.tagged.iter().any(|union| union.is_tagged_by(name))
            || self.branches().any(|branch| branch.has_tag(name))
    }

    /// Whether a live form has a field for the property. One that is only required gets a field
    /// too, because a violation may ask for it.
    pub fn shows(&self, name: &str) -> bool {
        let is_named = |(id, origin): (&NodeId, &Origin<'_>)| {
            let node = &self.graph[*id];
            node.property(name).is_some()
                || node.required_names.contains(name)
                || origin.tags.contains(&name)
        };
        let in_branches = |each: &Alternatives<'_>| match each.shows_only_shared {
            true => each.branches.iter().all(|branch| branch.shows(name)),
            false => each.branches.iter().any(|branch| branch.shows(name)),
        };
        !self.excluded.contains(&name)
            && (self.certain.iter().any(is_named)
                || self.dependents.contains(&name)
                || self.open.iter().any(in_branches))
    }

    /// A form's properties: the declared ones, those of open alternatives, and then those that are
    /// only required. A fixed form leaves out those that only an alternative requires.
    pub fn members(&self, is_live: bool) -> IndexMap<&'a str, Triggers> {
        let mut all = Vec::new();
        self.collect_names(true, is_live, &mut all);
        // A property has the place of its first declaration that depends on nothing.
        let declared = self.named[DECLARED].iter();
        let unconditional = declared.filter(|(_, triggers)| triggers.is_empty());
        let unconditional: IndexSet<_> = unconditional.map(|(name, _)| name).collect();
        let mut members = IndexMap::new();
        for (name, triggers) in all {
            let is_shown = if is_live {
                self.shows(name)
            } else {
                !self.excluded.contains(name)
            };
            if is_shown && (triggers.is_empty() || !unconditional.contains(name)) {
                members.entry(*name).or_insert_with(|| triggers.clone());
            }
        }
        members
    }

    fn collect_names<'r>(
        &'r self,
        with_required: bool,
        is_live: bool,
        all: &mut Vec<&'r (&'a str, Triggers)>,
    ) {
        all.extend(&self.named[DECLARED]);
        (self.branches()).for_each(|branch| branch.collect_names(is_live, is_live, all));
        all.extend(self.named[REQUIRED].iter().filter(|_| with_required));
    }
}
