//! The values that a field is limited to, and their labels.

use std::{
    cmp::Reverse,
    collections::{HashMap, HashSet},
    sync::Arc,
};

use serde_json::Value;

use super::{Widget, countries, field_schema::FieldSchema};
use crate::{
    budget,
    document::model::{Edge, Graph, NodeId, Position, Texts, Types, Union, texts::visible},
};

/// Where tools put the labels of an `enum`: a list in the same order, or an object keyed by value.
const LABEL_LISTS: [&str; 6] = [
    "/enumNames",
    "/x-enumNames",
    "/meta:enum",
    "/options/enum_titles",
    "/x-enum-names",
    "/x-enum-varnames",
];

#[derive(Debug)]
pub struct Choice {
    pub value: Value,
    pub label: String,
    pub description: Option<String>,
}

/// `None` unless the field is limited to a list of values, or is a country. `widget` is that of the
/// list around it.
pub fn of(
    schema: &FieldSchema<'_>,
    position: Position<'_>,
    texts: &Texts,
    widget: Option<Widget>,
) -> Option<Arc<[Choice]>> {
    let is_country = || {
        widget.or_else(|| Widget::of(schema)) == Some(Widget::Country)
            && (schema.types().without(Types::NULL) == Types::STRING
                || schema.types() == Types::ALL)
    };
    let listed = listed(schema, position, texts).map(Arc::from);
    listed.or_else(|| is_country().then(countries::options))
}

fn listed(schema: &FieldSchema<'_>, position: Position<'_>, texts: &Texts) -> Option<Vec<Choice>> {
    let reader = Reader {
        graph: schema.graph,
        texts,
    };
    let in_variants = match schema.variants[..] {
        [] => None,
        [only] => reader.values(only),
        _ => reader.union(&schema.variants),
    };
    let mut declared: Vec<_> = schema
        .rules
        .roots
        .iter()
        .filter_map(|id| Some((schema.rules.certain[id].depth, reader.values(*id)?)))
        .collect();
    // The first list gives the order, and a branch's labels win.
    let order = declared
        .first()
        .filter(|_| declared.len() > 1)
        .map(|(_, list)| Vec::from_iter(list.iter().map(|each| Allowed::plain(each.value))));
    declared.sort_by_key(|(depth, _)| Reverse(*depth));
    let labelled = declared.into_iter().map(|(_, list)| list);
    let mut allowed = intersection(order.into_iter().chain(labelled).chain(in_variants));
    if let Some(union) = schema.tag_of {
        allowed = Some(reader.label_by_branch(allowed, union)?);
    }
    let types = schema.types();
    let mut seen = HashSet::new();
    let choice = |each: Allowed<'_>| {
        let value = position.without_secrets(each.value);
        Choice {
            label: match (each.label, &value) {
                (Some(label), _) => label.into(),
                (None, Value::String(text)) => text.clone(),
                (None, Value::Null) => texts.catalogue.text("label.none").into(),
                (None, other) => other.to_string(),
            },
            value,
            description: each.description.map(Into::into),
        }
    };
    let choices: Vec<_> = allowed?
        .into_iter()
        .filter(|each| types.meets(Types::of(each.value)))
        .map(choice)
        .filter(|choice| seen.insert(choice.value.to_string()))
        .collect();
    (!choices.is_empty()).then_some(choices)
}

#[derive(Clone, Copy)]
struct Allowed<'a> {
    value: &'a Value,
    label: Option<&'a str>,
    description: Option<&'a str>,
}

impl<'a> Allowed<'a> {
    fn plain(value: &'a Value) -> Self {
        Self {
            value,
            label: None,
            description: None,
        }
    }

    fn fill_from(&mut self, other: Self) {
        self.label = self.label.or(other.label);
        self.description = self.description.or(other.description);
    }
}

struct Reader<'a, 't> {
    graph: &'a Graph,
    texts: &'t Texts,
}

impl<'a> Reader<'a, '_> {
    fn values(&self, id: NodeId) -> Option<Vec<Allowed<'a>>> {
        let node = &self.graph[id];
        let constant = node
            .assertions
            .get("const")
            .map(|value| vec![Allowed::plain(value)]);
        let unions = node.unions().filter_map(|branches| self.union(&branches));
        let certain = node.certain().filter_map(|id| self.values(id));
        intersection(unions.chain(constant).chain(self.listed(id)).chain(certain))
    }

    fn listed(&self, id: NodeId) -> Option<Vec<Allowed<'a>>> {
        let values = self.graph[id].assertions.get("enum")?.as_array()?;
        let written = self.graph.written(id);
        let label_lists: Vec<_> = LABEL_LISTS
            .iter()
            .filter_map(|path| written.pointer(path))
            .collect();
        let option = |(index, value): (usize, &'a Value)| {
            let entry = |list: &'a Value| match (list, value) {
                (Value::Array(texts), _) => visible(texts.get(index)?),
                (_, Value::String(key)) => visible(list.get(key)?),
                _ => visible(list.get(value.to_string())?),
            };
            let translated = self.texts.translated(&[written], "enumNames", entry);
            Allowed {
                value,
                label: translated.or_else(|| label_lists.iter().copied().find_map(entry)),
                description: written.get("x-enum-descriptions").and_then(entry),
            }
        };
        Some(values.iter().enumerate().map(option).collect())
    }

    /// `None` if a branch accepts values that it does not list.
    fn union(&self, branches: &[NodeId]) -> Option<Vec<Allowed<'a>>> {
        let mut all = Vec::new();
        for id in branches {
            match self.values(*id) {
                Some(mut values) => {
                    if let [only] = &mut values[..] {
                        only.fill_from(self.titled(only.value, *id));
                    }
                    all.extend(values);
                }
                None if self.graph.types(&[*id]).without(Types::NULL) == Types::NONE => {}
                None => return None,
            }
        }
        // A title that different values share names the field, not an option.
        let mut values_by_label = HashMap::<_, HashSet<_>>::new();
        for each in &all {
            values_by_label
                .entry(each.label)
                .or_default()
                .insert(each.value);
        }
        for each in &mut all {
            each.label = each
                .label
                .filter(|_| values_by_label[&each.label].len() == 1);
        }
        Some(all)
    }

    /// The value with the texts of a subschema that it alone chooses.
    fn titled(&self, value: &'a Value, id: NodeId) -> Allowed<'a> {
        let parts = self.graph.reach(&[id], Edge::is_certain);
        let holders: Vec<_> = parts.into_iter().map(|id| self.graph.written(id)).collect();
        Allowed {
            value,
            label: self.texts.text(&holders, "title"),
            description: self.texts.text(&holders, "description"),
        }
    }

    /// A tag's options. One without a label of its own takes the title of its branch.
    fn label_by_branch(
        &self,
        allowed: Option<Vec<Allowed<'a>>>,
        union: &'a Union,
    ) -> Option<Vec<Allowed<'a>>> {
        let tag = union.tag.as_ref()?;
        let listed = || tag.all_values().into_iter().map(Allowed::plain).collect();
        let mut allowed = allowed.or_else(|| tag.tests.is_none().then(listed))?;
        for each in &mut allowed {
            budget::checkpoint();
            if let [index] = tag.chosen_by(each.value)[..]
                && tag.values[index].len() == 1
            {
                each.fill_from(self.titled(each.value, union.branches[index]));
            }
        }
        Some(allowed)
    }
}

fn intersection<'a>(lists: impl Iterator<Item = Vec<Allowed<'a>>>) -> Option<Vec<Allowed<'a>>> {
    lists.reduce(|mut kept, other| {
        budget::checkpoint();
        let other: HashMap<_, _> = other
            .into_iter()
            .map(|each| (each.value.to_string(), each))
            .collect();
        kept.retain_mut(|each| {
            other
                .get(&each.value.to_string())
                .map(|same| each.fill_from(*same))
                .is_some()
        });
        kept
    })
}
