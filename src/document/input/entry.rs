//! One text of a user, with what a rule needs to know about it.

use serde_json::Value;

use crate::document::{
    Violation,
    context::Context,
    model::{
        NodeId, Path, Position,
        input_rules::{InputRules, TextKind},
    },
};

/// The nearest object around a text.
#[derive(Clone, Copy)]
pub struct Parent<'a> {
    pub path: Path<'a>,
    pub position: Position<'a>,
    pub value: &'a Value,
}

#[derive(Clone, Copy)]
pub struct Entry<'a> {
    pub context: &'a Context<'a>,
    pub position: Position<'a>,
    pub path: Path<'a>,
    pub parent: Option<Parent<'a>>,
    /// The subschemas that hold for it, nearest first.
    pub parts: &'a [NodeId],
    /// What its `parts` say that it is.
    pub kind: Option<TextKind>,
    /// It is an item of a list whose widget is `country`.
    pub is_in_countries: bool,
    /// Other data could give it other `parts`.
    pub has_conditional_rules: bool,
    /// Says whether a person has typed a value.
    pub is_entered: &'a dyn Fn(Path<'_>) -> bool,
}

impl<'a> Entry<'a> {
    pub fn rules(&self) -> impl Iterator<Item = &'a InputRules> + use<'a> {
        self.position.graph.input_rules(self.parts)
    }

    pub fn with_parts(self, parts: &'a [NodeId]) -> Self {
        let rules = || self.position.graph.input_rules(parts);
        let kind = (rules().find_map(|rules| rules.kind))
            .or(self.is_in_countries.then_some(TextKind::Country))
            .or_else(|| rules().find_map(InputRules::implied_kind));
        Self {
            parts,
            kind,
            ..self
        }
    }

    pub fn is(&self, kind: TextKind) -> bool {
        self.kind == Some(kind)
    }

    pub fn has_only_pattern(&self) -> bool {
        let only_pattern = InputRules {
            has_pattern: true,
            ..InputRules::default()
        };
        self.kind.is_none() && self.rules().all(|rules| *rules == only_pattern)
    }

    /// The nearest `format`, as the author wrote it.
    pub fn format(&self) -> Option<&'a str> {
        let graph = self.position.graph;
        self.parts
            .iter()
            .find_map(|id| graph.written(*id)["format"].as_str())
    }

    /// Another value of the same object. A verdict would tell of one that the view cannot read, so
    /// that counts as absent.
    pub fn sibling(&self, name: &str) -> Option<&'a Value> {
        let parent = self.parent?;
        parent
            .value
            .get(name)
            .filter(|_| parent.position.member(name).read)
    }

    /// Whether JSON Schema accepts the text.
    pub fn passes(&self, text: &str) -> bool {
        let value = text.into();
        self.parts
            .iter()
            .all(|id| self.context.compiled.passes(*id, &value))
    }

    pub fn violation(&self, keyword: &str, params: Value) -> Option<Violation> {
        Some(Violation::new(self.path.pointer(), keyword, params))
    }
}
