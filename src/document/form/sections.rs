//! The headings or steps that `x-form.sections` declares.

use std::collections::HashSet;

use serde_json::Value;

use super::{Field, label};
use crate::document::model::{Graph, Texts};

#[derive(Debug)]
pub struct Section {
    pub id: String,
    pub title: String,
    pub description: Option<String>,
}

fn declared(graph: &Graph) -> impl Iterator<Item = (&str, &Value)> {
    let all = graph.source["x-form"]["sections"]
        .as_array()
        .into_iter()
        .flatten();
    all.filter_map(|section| Some((section["id"].as_str()?, section)))
}

pub fn is_declared(graph: &Graph, id: &str) -> bool {
    declared(graph).any(|(known, _)| known == id)
}

/// The sections that have one of the fields, in the author's order.
pub fn used_by(graph: &Graph, texts: &Texts, fields: &[Field]) -> Vec<Section> {
    let mut used: HashSet<_> = fields
        .iter()
        .filter_map(|field| field.section.as_deref())
        .collect();
    let section = |(id, written): (&str, &Value)| Section {
        id: id.into(),
        title: texts
            .text(&[written], "title")
            .map_or_else(|| label::from_name(id), String::from),
        description: texts.text(&[written], "description").map(String::from),
    };
    declared(graph)
        .filter(|(id, _)| used.remove(id))
        .map(section)
        .collect()
}
