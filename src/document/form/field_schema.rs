//! Merges the subschemas that describe one field.

use std::cmp::Reverse;

use serde_json::Value;

use crate::document::{
    conditions::{Origin, Rules, Subject},
    model::{ANYTHING, Edge, Graph, NodeId, Step, Texts, Types, Union, unions::Test},
    validate::defaults::FaultyDefaults,
};

pub struct Part<'a> {
    pub id: NodeId,
    pub written: &'a Value,
    /// A `$ref` led to it.
    pub is_referenced: bool,
    /// See [`Origin::depth`].
    depth: usize,
}

pub struct FieldSchema<'a> {
    pub graph: &'a Graph,
    pub rules: Rules<'a>,
    /// The subschemas that give the field its limits, nearest first.
    pub parts: Vec<NodeId>,
    /// The `parts` that give the field its texts and hints. What a branch says comes first.
    pub describing: Vec<Part<'a>>,
    /// The subschemas that hold only under some condition, or in some branch.
    conditional: Vec<NodeId>,
    /// For a property that only branches declare, each of those declarations.
    pub variants: Vec<NodeId>,
    /// The union whose tag this field is.
    pub tag_of: Option<&'a Union>,
}

impl<'a> FieldSchema<'a> {
    pub fn root(subject: Subject<'a, '_>) -> Self {
        Self::new(
            Rules::of(&[subject.position.graph.root], subject),
            Vec::new(),
            subject,
        )
    }

    fn new(rules: Rules<'a>, variants: Vec<NodeId>, subject: Subject<'a, '_>) -> Self {
        let first_variant = Rules::of(&variants[..variants.len().min(1)], subject);
        let mut certain = first_variant.certain;
        for (id, origin) in &rules.certain {
            certain.entry(*id).or_insert_with(|| origin.clone());
        }
        let mut describing: Vec<_> = certain
            .iter()
            .filter(|(_, origin)| !origin.is_chosen)
            .map(|(id, origin)| Part {
                id: *id,
                written: subject.position.graph.written(*id),
                is_referenced: origin.is_referenced,
                depth: origin.depth,
            })
            .collect();
        describing.sort_by_key(|part| Reverse(part.depth));
        Self {
            graph: subject.position.graph,
            parts: certain.keys().copied().collect(),
            describing,
            conditional: rules.uncertain().into_iter().collect(),
            rules,
            variants,
            tag_of: None,
        }
    }

    pub fn all_parts(&self) -> impl Iterator<Item = NodeId> {
        self.parts.iter().chain(&self.conditional).copied()
    }

    /// The schema of a property or item, which `subject` is. `possible` is all that could apply to
    /// this value with other data.
    pub fn inner(&self, step: &Step, subject: Subject<'a, '_>, possible: &[NodeId]) -> Self {
        let graph = self.graph;
        let declares = |id: NodeId| match step {
            Step::Key(name) => graph[id].property(name).is_some(),
            Step::Index(_) => !graph.step(&[id], step).is_empty(),
        };
        let tag_of = self
            .rules
            .tagged
            .iter()
            .copied()
            .find(|union| matches!(step, Step::Key(name) if union.is_tagged_by(name)));
        let branches = tag_of
            .map(|union| graph.possible(&union.branches))
            .unwrap_or_default();
        let mut certain = self
            .rules
            .certain
            .keys()
            .copied()
            .filter(|id| !branches.contains(id));
        let variants = if certain.any(declares) {
            Vec::new()
        } else {
            // A field can be required while the condition that declares it is not met.
            let nearest = [&branches[..], &self.conditional, possible]
                .into_iter()
                .find(|ids| ids.iter().copied().any(declares));
            let holders: Vec<_> = nearest
                .unwrap_or_default()
                .iter()
                .copied()
                .filter(|id| declares(*id))
                .collect();
            let (never, allowed): (Vec<_>, Vec<_>) = graph
                .step(&holders, step)
                .into_iter()
                .partition(|id| graph.is_false(*id));
            let mut variants = if allowed.is_empty() { never } else { allowed };
            // A branch that does not declare the tag takes any value for it.
            if tests_of(tag_of).any(|test| test.passes.is_empty()) {
                variants.push(ANYTHING);
            }
            variants
        };
        let rules = if subject.probe.is_none() && !variants.is_empty() {
            // A fixed form describes such a field as it is whenever it is shown.
            let certain: Vec<_> = self.rules.certain.keys().copied().collect();
            let mut rules = Rules::of(&graph.step(&certain, step), subject);
            rules.add_one_of(&variants, &Origin::default(), subject);
            rules
        } else {
            self.rules.inner(step, subject)
        };
        Self {
            tag_of,
            ..Self::new(rules, variants, subject)
        }
    }

    /// What the field can hold. Where `type` is left out, what the other keywords are about.
    pub fn types(&self) -> Types {
        let mut stated = self.graph.types(&self.rules.roots);
        if !self.variants.is_empty() {
            stated = stated & Types::any(self.variants.iter().map(|id| self.graph.types(&[*id])));
        }
        // A tag has the type that its branches test it for, even under `not`.
        let tested: Vec<_> = tests_of(self.tag_of).flat_map(Test::subschemas).collect();
        let mut implied = self.graph.implied_types(&Vec::from_iter(self.all_parts()));
        if !tested.is_empty() {
            let tested = self.graph.reach(&tested, Edge::is_in_place);
            let each = tested.iter().map(|id| self.graph.types(&[*id]));
            implied = implied
                | self.graph.implied_types(&tested)
                | Types::any(each.filter(|types| *types != Types::ALL));
        }
        match (stated, implied) {
            (Types::ALL, Types::NONE) => Types::ALL,
            (Types::ALL, implied) => implied,
            _ => stated,
        }
    }

    /// The subschemas whose limits are sure to hold. Limits that differ between branches are left
    /// to `validate`.
    pub fn limiting_parts(&self) -> &[NodeId] {
        if self.variants.len() > 1 {
            &[]
        } else {
            &self.parts
        }
    }

    /// Whether a condition that is not met now would give the value properties.
    pub fn has_conditional_properties(&self) -> bool {
        let possible = self.graph.possible(&self.parts);
        possible
            .into_iter()
            .any(|id| self.graph[id].property_names().next().is_some())
    }

    /// Whether the items after a tuple's own, or all items of a list, are described.
    pub fn has_item_schema(&self) -> bool {
        self.parts
            .iter()
            .any(|id| self.graph[*id].edge(&Edge::Items).is_some())
    }

    /// The describing parts, as the author wrote them.
    pub fn written(&self) -> Vec<&'a Value> {
        self.describing.iter().map(|part| part.written).collect()
    }

    /// The describing parts of each depth, deepest first.
    pub fn layers(&self) -> impl Iterator<Item = &[Part<'a>]> {
        self.describing
            .chunk_by(|one, other| one.depth == other.depth)
    }

    /// What `read` finds in the first layer that has it. So a branch's plain text wins even over a
    /// translation of the text that it replaces.
    pub fn find<T>(&self, read: impl Fn(&[&'a Value]) -> Option<T>) -> Option<T> {
        self.layers()
            .find_map(|layer| read(&Vec::from_iter(layer.iter().map(|part| part.written))))
    }

    /// See [`Graph::is_consent`]. A choice that a condition narrows to one value is not a consent.
    pub fn is_consent(&self) -> bool {
        let is_one = |layer: &[Part<'a>]| {
            self.graph
                .is_consent(&Vec::from_iter(layer.iter().map(|part| part.id)))
        };
        let is_choice = |id: &NodeId| {
            let node = &self.graph[*id];
            node.listed_values().is_some_and(|all| all.len() > 1)
                || node.under("oneOf").nth(1).is_some()
        };
        self.tag_of.is_none() && self.layers().any(is_one) && !self.parts.iter().any(is_choice)
    }

    /// A title or description.
    pub fn text(&self, texts: &Texts, keyword: &str) -> Option<&'a str> {
        self.find(|holders| texts.text(holders, keyword))
    }

    /// Whether this is a tag whose branches each give the keyword their own value, which is then
    /// about one option and not about the field.
    pub fn varies_by_option(&self, keyword: &str) -> bool {
        let value = |id: &NodeId| self.graph.written(*id).get(keyword);
        self.tag_of.is_some()
            && self
                .variants
                .windows(2)
                .any(|pair| value(&pair[0]) != value(&pair[1]))
    }

    /// The nearest value of a keyword as the author wrote it.
    pub fn annotation(&self, keyword: &str) -> Option<&'a Value> {
        let mut values = self
            .describing
            .iter()
            .filter_map(|part| part.written.get(keyword));
        values.next().filter(|_| !self.varies_by_option(keyword))
    }

    /// The nearest default that the field's subschemas do not refuse.
    pub fn default(&self, faulty: &FaultyDefaults) -> Option<&'a Value> {
        let usable = self
            .describing
            .iter()
            .filter(|part| !faulty.is_invalid(&self.parts, part.id));
        let mut defaults = usable.filter_map(|part| part.written.get("default"));
        defaults
            .next()
            .filter(|_| !self.varies_by_option("default"))
    }

    /// The nearest value of a key in `x-form`.
    pub fn hint(&self, key: &str) -> Option<&'a Value> {
        self.describing
            .iter()
            .find_map(|part| part.written["x-form"].get(key))
    }

    /// The field's subschema, with the keywords that its `$ref`, `allOf` and only real branch lead
    /// to filled in.
    pub fn subschema(&self) -> Value {
        let mut parts = self.written().into_iter();
        let mut merged = parts.next().cloned().unwrap_or(Value::Bool(true));
        if let Some(merged) = merged.as_object_mut() {
            for (keyword, value) in parts.filter_map(Value::as_object).flatten() {
                let is_structural = matches!(
                    keyword.as_str(),
                    "$defs" | "definitions" | "$id" | "$schema"
                );
                if !is_structural && !merged.contains_key(keyword) {
                    merged.insert(keyword.clone(), value.clone());
                }
            }
        }
        merged
    }
}

fn tests_of(union: Option<&Union>) -> impl Iterator<Item = &Test> {
    let tests = union.and_then(|union| union.tag.as_ref()?.tests.as_ref());
    tests.into_iter().flatten().flatten()
}
