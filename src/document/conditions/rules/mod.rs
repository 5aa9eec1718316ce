//! Works out which subschemas hold for one value: for certain, or in one of several alternatives.

mod properties;

use foldhash::fast::RandomState;
use indexmap::IndexMap;

use super::Subject;
use crate::{
    budget,
    document::model::{Edge, Graph, NodeId, Step, Types, Union, triggers, unions::Tag},
    domain::json,
};

/// The pointers of the values that decided that something applies. Only a form needs them.
pub type Triggers = Vec<String>;

/// How a subschema came to apply.
#[derive(Clone, Default)]
pub struct Origin<'a> {
    pub is_referenced: bool,
    /// It is a branch that a tag chose, so its title names an option and not the field.
    pub is_chosen: bool,
    /// It lies in a branch that seems to be meant, but the data can be valid by another.
    pub is_unenforced: bool,
    /// How many values decided that an enclosing subschema applies. The more, the more specific are
    /// its texts, hints and default.
    pub depth: usize,
    /// How many values decided that this subschema itself applies.
    own_depth: usize,
    triggers: Triggers,
    /// The names of the tags that chose it.
    tags: Vec<&'a str>,
}

impl Origin<'_> {
    /// `triggers` is given the subject's pointer.
    fn triggered(&self, subject: Subject<'_, '_>, triggers: impl FnOnce(&str) -> Triggers) -> Self {
        let added = subject.pointer.map(triggers);
        let mut origin = self.clone();
        origin.own_depth += added.as_ref().map_or(1, Vec::len);
        origin.triggers.extend(added.into_iter().flatten());
        origin
    }

    fn triggered_by(&self, subject: Subject<'_, '_>, name: &str) -> Self {
        self.triggered(subject, |pointer| vec![json::pointer(pointer, name)])
    }
}

pub struct Rules<'a> {
    graph: &'a Graph,
    /// The subschemas that hold for every value but null, nearest first.
    pub certain: IndexMap<NodeId, Origin<'a>, RandomState>,
    /// The subschemas that `certain` grew from. These hold for null too.
    pub roots: Vec<NodeId>,
    /// The unions with a tag.
    pub tagged: Vec<&'a Union>,
    /// The names of the properties that stand in for a tag.
    pub implying: Vec<&'a str>,
    open: Vec<Alternatives<'a>>,
    /// The properties that are required because another property is present.
    dependents: Vec<&'a str>,
    /// The properties that a `not` forbids.
    excluded: Vec<&'a str>,
    /// Only in a form: the properties that are declared, and then those that are required, in order.
    named: [Vec<(&'a str, Triggers)>; 2],
}

/// At least one of the branches holds. An empty branch stands for a condition that is not met.
struct Alternatives<'a> {
    branches: Vec<Rules<'a>>,
    /// For a union whose tag has not been chosen yet.
    shows_only_shared: bool,
}

const DECLARED: usize = 0;
const REQUIRED: usize = 1;

impl<'a> Rules<'a> {
    pub fn of(ids: &[NodeId], subject: Subject<'a, '_>) -> Self {
        Self::from(ids.iter().copied(), &Origin::default(), subject)
    }

    fn from(
        ids: impl IntoIterator<Item = NodeId>,
        origin: &Origin<'a>,
        subject: Subject<'a, '_>,
    ) -> Self {
        let mut rules = Self {
            graph: subject.position.graph,
            certain: IndexMap::default(),
            roots: Vec::new(),
            tagged: Vec::new(),
            implying: Vec::new(),
            open: Vec::new(),
            dependents: Vec::new(),
            excluded: Vec::new(),
            named: Default::default(),
        };
        ids.into_iter()
            .for_each(|id| rules.add(id, origin, subject));
        rules
    }

    /// Adds subschemas of which one holds.
    pub fn add_one_of(&mut self, ids: &[NodeId], origin: &Origin<'a>, subject: Subject<'a, '_>) {
        match ids {
            [only] => self.add(*only, origin, subject),
            _ => self.leave_open(ids.iter().copied().map(Some), origin, subject, false),
        }
    }

    fn add(&mut self, id: NodeId, origin: &Origin<'a>, subject: Subject<'a, '_>) {
        self.roots.push(id);
        self.expand(id, origin, subject);
    }

    fn expand(&mut self, id: NodeId, origin: &Origin<'a>, subject: Subject<'a, '_>) {
        budget::reserve_quickly(0);
        if self.certain.contains_key(&id) {
            return;
        }
        self.certain.insert(id, origin.clone());
        let node = &self.graph[id];
        for (edge, inner) in &node.edges {
            match edge {
                Edge::Property(name) => self.name(DECLARED, name, origin, subject),
                Edge::Ref(_) => {
                    let origin = Origin {
                        is_referenced: true,
                        ..origin.clone()
                    };
                    self.expand(*inner, &origin, subject);
                }
                Edge::AllOf(_) => self.expand(*inner, origin, subject),
                Edge::AnyOf(0) | Edge::OneOf(0) => {
                    self.add_union(id, edge.keyword(), origin, subject)
                }
                Edge::Not => self.excluded.extend(self.graph.excluded_names(*inner)),
                Edge::If => self.add_condition(id, *inner, origin, subject),
                Edge::Dependent(name, _) => self.add_dependent(name, *inner, origin, subject),
                _ => {}
            }
        }
        if subject.pointer.is_some() {
            (node.required()).for_each(|name| self.name(REQUIRED, name, origin, subject));
        }
        for (name, needed) in node.dependencies() {
            if subject.has(name) == Some(true) {
                self.dependents.push(needed);
                self.name(
                    REQUIRED,
                    needed,
                    &origin.triggered_by(subject, name),
                    subject,
                );
            }
        }
    }

    fn name(&mut self, list: usize, name: &'a str, origin: &Origin<'a>, subject: Subject<'a, '_>) {
        if subject.pointer.is_some() {
            self.named[list].push((name, origin.triggers.clone()));
        }
    }

    fn add_condition(
        &mut self,
        holder: NodeId,
        test: NodeId,
        origin: &Origin<'a>,
        subject: Subject<'a, '_>,
    ) {
        let graph = self.graph;
        let [then, otherwise] = [Edge::Then, Edge::Else].map(|edge| graph[holder].edge(&edge));
        let Some(is_met) = subject.passes(test) else {
            return self.leave_open([then, otherwise], origin, subject, false);
        };
        if let Some(id) = if is_met { then } else { otherwise } {
            let triggers = |pointer: &str| triggers::of_condition(graph, test, pointer);
            self.add(id, &origin.triggered(subject, triggers), subject);
        }
    }

    fn add_dependent(
        &mut self,
        name: &str,
        id: NodeId,
        origin: &Origin<'a>,
        subject: Subject<'a, '_>,
    ) {
        let graph = self.graph;
        // A union that its own tag brings in holds whenever that tag has a value.
        let parts = graph.reach(&[id], Edge::is_certain);
        let unions = parts.into_iter().flat_map(|part| graph.unions(part));
        self.tagged
            .extend(unions.filter(|union| union.is_tagged_by(name)));
        match subject.has(name) {
            Some(true) => self.add(id, &origin.triggered_by(subject, name), subject),
            Some(false) => {}
            None => self.leave_open([Some(id), None], origin, subject, false),
        }
    }

    fn add_union(
        &mut self,
        holder: NodeId,
        keyword: &str,
        origin: &Origin<'a>,
        subject: Subject<'a, '_>,
    ) {
        let graph = self.graph;
        let mut unions = graph.unions(holder).iter().enumerate();
        let Some((index, union)) = unions.find(|(_, union)| union.keyword == keyword) else {
            return;
        };
        self.tagged.extend(union.tag.as_ref().map(|_| union));
        let chosen = |tag: &'a Tag| {
            let of_tag = subject.inner(subject.position.member(&tag.name), None);
            let rules = || self.inner(&Step::Key(tag.name.clone()), of_tag);
            let is_locked = of_tag.position.is_always_locked()
                || of_tag.position.may_be_read_only && rules().is_read_only(of_tag);
            Some((tag, subject.branches(holder, index, is_locked)?))
        };
        let Some((tag, chosen)) = union.tag.as_ref().and_then(chosen) else {
            let mut branches = real_branches(graph, &union.branches);
            // "Not A, or B" means "if A, then B".
            let premises = graph.premises(union);
            branches.retain(|id| {
                let premise = graph[*id].only_negated().filter(|_| premises.contains(id));
                premise.and_then(|premise| subject.passes(premise)) != Some(true)
            });
            return match branches[..] {
                [only] => self.expand(only, origin, subject),
                _ => self.leave_open(branches.into_iter().map(Some), origin, subject, false),
            };
        };
        self.name(DECLARED, &tag.name, origin, subject);
        let mut origin = origin.triggered_by(subject, &tag.name);
        origin.is_chosen = true;
        origin.is_unenforced |= chosen.is_implied || !tag.is_enforced;
        origin.tags.push(&tag.name);
        if chosen.is_implied {
            let names = chosen
                .indexes
                .iter()
                .flat_map(|index| tag.own_names(*index));
            self.implying.extend(names.map(String::as_str));
        }
        let is_object = |id: &NodeId| graph.types(&[*id]).meets(Types::OBJECT);
        let chosen = chosen.indexes.iter().map(|index| union.branches[*index]);
        match chosen.filter(is_object).collect::<Vec<_>>()[..] {
            [] => {
                let objects = union.branches.iter().copied().filter(is_object);
                self.leave_open(objects.map(Some), &origin, subject, true);
            }
            [only] => self.expand(only, &origin, subject),
            ref several => self.add_one_of(several, &origin, subject),
        }
    }

    fn leave_open(
        &mut self,
        ids: impl IntoIterator<Item = Option<NodeId>>,
        origin: &Origin<'a>,
        subject: Subject<'a, '_>,
        shows_only_shared: bool,
    ) {
        let branches = Vec::from_iter(ids.into_iter().map(|id| Self::from(id, origin, subject)));
        if !branches.is_empty() {
            self.open.push(Alternatives {
                branches,
                shows_only_shared,
            });
        }
    }

    /// The rules for a property or item, which `subject` is.
    pub fn inner(&self, step: &Step, subject: Subject<'a, '_>) -> Self {
        let mut inner = Self::of(&[], subject);
        // A branch does not narrow its own tag, or no other branch could be chosen.
        let is_tag = |tag: &&str| matches!(step, Step::Key(name) if name == tag);
        let holders =
            || (self.certain.iter()).filter(|(_, origin)| !origin.tags.iter().any(is_tag));
        let add = |inner: &mut Self, declared, outer: &Origin<'a>| {
            let origin = Origin {
                is_unenforced: outer.is_unenforced,
                depth: outer.own_depth,
                own_depth: outer.own_depth,
                triggers: outer.triggers.clone(),
                ..Origin::default()
            };
            inner.add(declared, &origin, subject);
        };
        for (id, origin) in holders() {
            for declared in self.graph.step(&[*id], step) {
                add(&mut inner, declared, origin);
            }
        }
        for alternatives in &self.open {
            let branches = alternatives.branches.iter();
            let branches = Vec::from_iter(branches.map(|branch| branch.inner(step, subject)));
            if !branches.iter().all(Self::is_empty) {
                inner.open.push(Alternatives {
                    branches,
                    ..*alternatives
                });
            }
        }
        // The `unevaluated` keywords declare what no other subschema does.
        for (id, origin) in holders() {
            let rest = self.graph[*id].edge(&step.unevaluated());
            if let Some(rest) = rest.filter(|id| subject.position.declarations.contains(id)) {
                add(&mut inner, rest, origin);
            }
        }
        inner
    }

    fn is_empty(&self) -> bool {
        self.certain.is_empty() && self.open.is_empty()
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
    match Vec::from_iter(not_null.iter().filter(|id| !is_empty_text(id)))[..] {
        [only] if graph[*only].listed_values().is_none() => vec![*only],
        _ => not_null,
    }
}
