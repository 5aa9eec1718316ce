//! Works out which subschemas hold for one value: for certain, or in one of several alternatives.

use std::rc::Rc;

use indexmap::{IndexMap, IndexSet};

use super::{Probe, triggers};
use crate::{
    budget,
    document::model::{Edge, Graph, NodeId, Step, Types, Union},
    domain::json,
};

/// The pointers of the values that decided that something applies.
pub type Triggers = Rc<[String]>;

/// The value that rules are about.
#[derive(Clone, Copy)]
pub struct Subject<'a, 'p> {
    pub graph: &'a Graph,
    pub pointer: &'p str,
    /// `None` for a fixed form, in which every condition stays open.
    pub probe: Option<&'p Probe<'p>>,
}

/// How a subschema came to apply.
#[derive(Clone, Default)]
pub struct Origin {
    pub is_referenced: bool,
    /// It is a branch that a tag chose, so its title names an option and not the field.
    pub is_chosen: bool,
    /// How many values decided that an enclosing subschema applies. The more, the more specific are
    /// its texts and hints.
    pub depth: usize,
    triggers: Triggers,
    /// Those of the triggers that are tags.
    tags: Triggers,
}

impl Origin {
    fn triggered_by(&self, pointers: impl IntoIterator<Item = String>) -> Self {
        Self {
            triggers: self.triggers.iter().cloned().chain(pointers).collect(),
            ..self.clone()
        }
    }

    fn tagged_by(&self, pointer: &str) -> Self {
        Self {
            is_chosen: true,
            tags: self.tags.iter().cloned().chain([pointer.into()]).collect(),
            ..self.triggered_by([pointer.into()])
        }
    }
}

#[derive(Default)]
pub struct Rules<'a> {
    /// Hold for every value but null, nearest first.
    pub certain: IndexMap<NodeId, Origin>,
    /// The subschemas that `certain` grew from. These hold for null too.
    pub roots: Vec<NodeId>,
    /// The unions with a tag.
    pub tagged: Vec<&'a Union>,
    /// The pointers of the values that stand in for a tag.
    pub implying: Vec<String>,
    open: Vec<Alternatives<'a>>,
    properties: IndexMap<&'a str, Triggers>,
    required: IndexMap<&'a str, Triggers>,
    /// The properties that a `not` forbids.
    excluded: IndexSet<&'a str>,
}

/// At least one of the branches holds. An empty branch stands for a condition that is not met.
struct Alternatives<'a> {
    branches: Vec<Rules<'a>>,
    /// For a union whose tag has not been chosen yet.
    shows_only_shared: bool,
}

impl<'a> Rules<'a> {
    pub fn of(ids: &[NodeId], subject: Subject<'a, '_>) -> Self {
        let mut rules = Self::default();
        ids.iter()
            .for_each(|id| rules.add(*id, &Origin::default(), subject));
        rules
    }

    /// Adds subschemas of which one holds.
    pub fn add_one_of(&mut self, ids: &[NodeId], origin: &Origin, subject: Subject<'a, '_>) {
        match ids {
            [] => {}
            [only] => self.add(*only, origin, subject),
            _ => self.leave_open(ids.iter().copied().map(Some), origin, subject, false),
        }
    }

    fn add(&mut self, id: NodeId, origin: &Origin, subject: Subject<'a, '_>) {
        self.roots.push(id);
        self.expand(id, origin, subject);
    }

    fn expand(&mut self, id: NodeId, origin: &Origin, subject: Subject<'a, '_>) {
        budget::checkpoint();
        if self.certain.contains_key(&id) {
            return;
        }
        self.certain.insert(id, origin.clone());
        let node = &subject.graph[id];
        for (edge, inner) in &node.edges {
            match edge {
                Edge::Property(name) => self.declare(name, &origin.triggers),
                Edge::Ref(_) => self.expand(
                    *inner,
                    &Origin {
                        is_referenced: true,
                        ..origin.clone()
                    },
                    subject,
                ),
                Edge::AllOf(_) => self.expand(*inner, origin, subject),
                Edge::AnyOf(0) | Edge::OneOf(0) => {
                    self.add_union(id, edge.keyword(), origin, subject)
                }
                Edge::Not => self.excluded.extend(subject.graph.excluded_names(*inner)),
                Edge::If => self.add_condition(id, *inner, origin, subject),
                Edge::Dependent(name, _) => self.add_dependent(name, *inner, origin, subject),
                _ => {}
            }
        }
        self.required
            .extend(node.required().map(|name| (name, origin.triggers.clone())));
        for (name, needed) in node.dependencies() {
            let trigger = json::pointer(subject.pointer, name);
            if subject
                .probe
                .is_some_and(|probe| probe.is_present(&trigger))
            {
                self.required
                    .insert(needed, origin.triggered_by([trigger]).triggers);
            }
        }
    }

    /// A property keeps the place of its first declaration that depends on nothing.
    fn declare(&mut self, name: &'a str, triggers: &Triggers) {
        if triggers.is_empty()
            && self
                .properties
                .get(name)
                .is_some_and(|known| !known.is_empty())
        {
            self.properties.shift_remove(name);
        }
        self.properties
            .entry(name)
            .or_insert_with(|| triggers.clone());
    }

    fn add_condition(
        &mut self,
        holder: NodeId,
        condition: NodeId,
        origin: &Origin,
        subject: Subject<'a, '_>,
    ) {
        let [then, otherwise] =
            [Edge::Then, Edge::Else].map(|edge| subject.graph[holder].edge(&edge));
        let Some(probe) = subject.probe else {
            return self.leave_open([then, otherwise], origin, subject, false);
        };
        if let Some(id) = if probe.passes(subject.pointer, condition) {
            then
        } else {
            otherwise
        } {
            let triggers = triggers::of_condition(subject.graph, condition, subject.pointer);
            self.add(id, &origin.triggered_by(triggers), subject);
        }
    }

    fn add_dependent(&mut self, name: &str, id: NodeId, origin: &Origin, subject: Subject<'a, '_>) {
        let graph = subject.graph;
        let trigger = json::pointer(subject.pointer, name);
        // A union that its own tag brings in holds whenever that tag has a value.
        let unions = graph
            .reach(&[id], Edge::is_certain)
            .into_iter()
            .flat_map(|part| graph.unions(part));
        self.tagged
            .extend(unions.filter(|union| union.tag.as_ref().is_some_and(|tag| tag.name == name)));
        match subject.probe.map(|probe| probe.is_present(&trigger)) {
            Some(true) => self.add(id, &origin.triggered_by([trigger]), subject),
            Some(false) => {}
            None => self.leave_open([Some(id), None], origin, subject, false),
        }
    }

    fn add_union(
        &mut self,
        holder: NodeId,
        keyword: &str,
        origin: &Origin,
        subject: Subject<'a, '_>,
    ) {
        let graph = subject.graph;
        let mut unions = graph.unions(holder).iter().enumerate();
        let Some((index, union)) = unions.find(|(_, union)| union.keyword == keyword) else {
            return;
        };
        let branches = real_branches(graph, &union.branches);
        self.tagged.extend(union.tag.as_ref().map(|_| union));
        let Some((tag, probe)) = union.tag.as_ref().zip(subject.probe) else {
            return match branches[..] {
                [only] => self.expand(only, origin, subject),
                _ => self.leave_open(branches.into_iter().map(Some), origin, subject, false),
            };
        };
        let pointer = json::pointer(subject.pointer, &tag.name);
        self.declare(&tag.name, &origin.triggers);
        let origin = origin.tagged_by(&pointer);
        let chosen = probe.chosen_branches(subject.pointer, holder, index);
        if chosen.is_implied {
            let names = chosen
                .indexes
                .iter()
                .flat_map(|index| tag.own_names(*index));
            self.implying
                .extend(names.map(|name| json::pointer(subject.pointer, name)));
        }
        let chosen = chosen.indexes.iter().map(|index| union.branches[*index]);
        match chosen.collect::<Vec<_>>()[..] {
            [] => {
                let objects = branches
                    .into_iter()
                    .filter(|id| graph.types(&[*id]).meets(Types::OBJECT));
                self.leave_open(objects.map(Some), &origin, subject, true);
            }
            [only] => self.expand(only, &origin, subject),
            ref several => self.add_one_of(several, &origin, subject),
        }
    }

    fn leave_open(
        &mut self,
        ids: impl IntoIterator<Item = Option<NodeId>>,
        origin: &Origin,
        subject: Subject<'a, '_>,
        shows_only_shared: bool,
    ) {
        let branch = |id: Option<NodeId>| {
            let mut rules = Self::default();
            id.into_iter().for_each(|id| rules.add(id, origin, subject));
            rules
        };
        let branches: Vec<_> = ids.into_iter().map(branch).collect();
        if !branches.is_empty() {
            self.open.push(Alternatives {
                branches,
                shows_only_shared,
            });
        }
    }

    /// The rules for a property or item, which `subject` is.
    pub fn inner(&self, step: &Step, subject: Subject<'a, '_>) -> Self {
        let mut inner = Self::default();
        // A branch does not narrow its own tag, or no other branch could be chosen.
        let holders = self
            .certain
            .iter()
            .filter(|(_, origin)| !origin.tags.iter().any(|tag| tag == subject.pointer));
        for (id, origin) in holders {
            for declared in subject.graph.step(&[*id], step) {
                inner.add(
                    declared,
                    &Origin {
                        is_referenced: false,
                        is_chosen: false,
                        depth: origin.triggers.len(),
                        ..origin.clone()
                    },
                    subject,
                );
            }
        }
        for alternatives in &self.open {
            let branches: Vec<_> = alternatives
                .branches
                .iter()
                .map(|branch| branch.inner(step, subject))
                .collect();
            if branches
                .iter()
                .any(|branch| !branch.certain.is_empty() || !branch.open.is_empty())
            {
                inner.open.push(Alternatives {
                    branches,
                    ..*alternatives
                });
            }
        }
        inner
    }

    /// The subschemas that hold only in some alternative.
    pub fn uncertain(&self) -> IndexSet<NodeId> {
        let branches = self
            .open
            .iter()
            .flat_map(|alternatives| &alternatives.branches);
        let all =
            branches.flat_map(|branch| branch.certain.keys().copied().chain(branch.uncertain()));
        all.filter(|id| !self.certain.contains_key(id)).collect()
    }

    /// Whether the property is needed whichever alternatives hold.
    pub fn requires(&self, name: &str) -> bool {
        self.required.contains_key(name)
            || self.open.iter().any(|alternatives| {
                alternatives
                    .branches
                    .iter()
                    .all(|branch| branch.requires(name))
            })
    }

    /// The properties to show: the declared ones, those of open alternatives, and then those that
    /// are only required. The last are taken from alternatives too if `is_live`, because a
    /// violation may ask for them.
    pub fn members(&self, is_live: bool) -> IndexMap<&'a str, Triggers> {
        let mut members = self.declared_members(is_live);
        for (name, triggers) in &self.required {
            members.entry(name).or_insert_with(|| triggers.clone());
        }
        members.retain(|name, _| !self.excluded.contains(name));
        members
    }

    fn declared_members(&self, is_live: bool) -> IndexMap<&'a str, Triggers> {
        let mut members = self.properties.clone();
        for alternatives in &self.open {
            let of_branch = |branch: &Self| {
                if is_live {
                    branch.members(true)
                } else {
                    branch.declared_members(false)
                }
            };
            let each: Vec<_> = alternatives.branches.iter().map(of_branch).collect();
            for (name, triggers) in each.iter().flatten() {
                if !alternatives.shows_only_shared
                    || each.iter().all(|branch| branch.contains_key(name))
                {
                    members.entry(name).or_insert_with(|| triggers.clone());
                }
            }
        }
        members
    }
}

/// Leaves out the branches that only let a field be blank: null, or the empty text beside free
/// text.
fn real_branches(graph: &Graph, branches: &[NodeId]) -> Vec<NodeId> {
    let is_null = |id: &NodeId| graph.types(&[*id]).without(Types::NULL) == Types::NONE;
    let is_empty_text = |id: &NodeId| {
        let node = &graph[*id];
        node.listed_values().is_some_and(|values| *values == [""])
            || node
                .assertions
                .get("maxLength")
                .is_some_and(|most| *most == 0)
    };
    let not_null: Vec<_> = branches.iter().copied().filter(|id| !is_null(id)).collect();
    match not_null
        .iter()
        .filter(|id| !is_empty_text(id))
        .collect::<Vec<_>>()[..]
    {
        [only] if graph[*only].listed_values().is_none() => vec![*only],
        _ => not_null,
    }
}
