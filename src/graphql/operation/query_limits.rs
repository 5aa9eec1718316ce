//! Refuses a query that would be costly to parse, validate or expand, before any of that is done.
//!
//! async-graphql's own limits come too late: its validation alone takes seconds on a few fragments
//! that each spread the next twice.

use std::collections::HashMap;

use async_graphql::{
    Name, ServerError,
    parser::{
        parse_query,
        types::{ExecutableDocument, Field, Selection, SelectionSet},
    },
};
use async_graphql_value::Value;

use crate::{
    domain::{Error, Result, json, limits},
    graphql::error,
};

/// What a selection amounts to with its fragments expanded. Every sum saturates.
#[derive(Clone, Copy, Default)]
pub struct Size {
    pub nodes: usize,
    aliases: usize,
    depth: usize,
    /// Depth with each fragment counted as a level too, which is how deep a walk recurses.
    nesting: usize,
    pub argument_bytes: usize,
    /// Selects `validate`, whose input is personal data.
    pub validates: bool,
    /// Selects `form` with a `data` or `stored` argument.
    pub takes_form_data: bool,
    /// Has a user's data written in the query itself.
    inline_data: bool,
    /// Has a directive, so the selection can depend on variables.
    pub conditional: bool,
}

impl Size {
    fn plus(self, other: Self) -> Self {
        Self {
            nodes: self.nodes.saturating_add(other.nodes),
            aliases: self.aliases.saturating_add(other.aliases),
            depth: self.depth.max(other.depth),
            nesting: self.nesting.max(other.nesting),
            argument_bytes: self.argument_bytes.saturating_add(other.argument_bytes),
            validates: self.validates || other.validates,
            takes_form_data: self.takes_form_data || other.takes_form_data,
            inline_data: self.inline_data || other.inline_data,
            conditional: self.conditional || other.conditional,
        }
    }
}

pub struct MeasuredQuery {
    pub document: ExecutableDocument,
    pub size: Size,
    /// The text may hold a user's data, so it must not be kept.
    pub is_private: bool,
}

pub fn parse(text: &str) -> Result<MeasuredQuery, ServerError> {
    limits::QUERY_BYTES
        .enforce(text.len())
        .and_then(|()| limits::QUERY_BRACKETS.enforce(bracket_depth(text)))
        .map_err(error::of)?;
    let document = parse_query(text).map_err(error::from_library)?;
    let size = measure(&document).map_err(error::of)?;
    let mut variables = document
        .operations
        .iter()
        .flat_map(|(_, operation)| &operation.node.variable_definitions);
    let has_default_data = variables.any(|variable| {
        variable.node.default_value.is_some()
            && variable.node.var_type.node.base.to_string() == "JSON"
    });
    let is_private =
        size.inline_data || (size.validates || size.takes_form_data) && has_default_data;
    Ok(MeasuredQuery {
        document,
        size,
        is_private,
    })
}

/// Skips strings and comments, as the parser will.
fn bracket_depth(text: &str) -> usize {
    let mut rest = text.as_bytes();
    let mut depth = 0_usize;
    let mut deepest = 0;
    while let [first, after @ ..] = rest {
        rest = match first {
            b'"' => after
                .strip_prefix(b"\"\"")
                .and_then(after_block_string)
                .unwrap_or_else(|| after_string(after)),
            b'#' => {
                &after[after
                    .iter()
                    .position(|byte| matches!(byte, b'\n' | b'\r'))
                    .unwrap_or(after.len())..]
            }
            _ => after,
        };
        match first {
            b'{' | b'[' | b'(' => depth += 1,
            b'}' | b']' | b')' => depth = depth.saturating_sub(1),
            _ => {}
        }
        deepest = deepest.max(depth);
    }
    deepest
}

/// `None` if it never ends. The parser then reads its first two quotes as an empty string, and goes
/// on.
fn after_block_string(mut rest: &[u8]) -> Option<&[u8]> {
    loop {
        rest = match rest {
            [b'"', b'"', b'"', after @ ..] => return Some(after),
            [b'\\', b'"', b'"', b'"', after @ ..] | [_, after @ ..] => after,
            [] => return None,
        };
    }
}

fn after_string(mut rest: &[u8]) -> &[u8] {
    loop {
        rest = match rest {
            [b'"', after @ ..] => return after,
            [b'\\', _, after @ ..] | [_, after @ ..] => after,
            [] => return rest,
        };
    }
}

/// Covers every operation, and every fragment that none of them uses, because validation visits
/// those too.
fn measure(document: &ExecutableDocument) -> Result<Size> {
    let mut walk = Walk {
        document,
        fragments: HashMap::new(),
    };
    let mut total = Size::default();
    for (_, operation) in document.operations.iter() {
        total = total.plus(walk.selections(&operation.node.selection_set.node, 0)?);
    }
    for name in document.fragments.keys() {
        if !walk.fragments.contains_key(name) {
            total = total.plus(walk.fragment(name, 0)?);
        }
    }
    limits::QUERY_DEPTH.enforce(total.depth)?;
    limits::QUERY_NODES.enforce(total.nodes)?;
    limits::QUERY_ALIASES.enforce(total.aliases)?;
    limits::QUERY_BRACKETS.enforce(total.nesting)?;
    limits::ARGUMENT_BYTES
        .enforce(total.argument_bytes)
        .map(|()| total)
}

struct Walk<'a> {
    document: &'a ExecutableDocument,
    /// `None` while a fragment is being measured.
    fragments: HashMap<&'a Name, Option<Size>>,
}

impl<'a> Walk<'a> {
    fn selections(&mut self, set: &'a SelectionSet, level: usize) -> Result<Size> {
        limits::QUERY_BRACKETS.enforce(level)?;
        let mut total = Size::default();
        for selection in &set.items {
            let size = match &selection.node {
                Selection::Field(field) => self.field(&field.node, level + 1)?,
                Selection::InlineFragment(inline) => {
                    self.selections(&inline.node.selection_set.node, level + 1)?
                }
                Selection::FragmentSpread(spread) => {
                    self.fragment(&spread.node.fragment_name.node, level + 1)?
                }
            };
            let directives = selection.node.directives().len();
            // Two is all that is valid, so only a flood of them counts towards the limit.
            total = total.plus(size).plus(Size {
                conditional: directives > 0,
                nodes: directives.saturating_sub(2),
                ..Size::default()
            });
        }
        Ok(Size {
            nesting: total.nesting + 1,
            ..total
        })
    }

    fn field(&mut self, field: &'a Field, level: usize) -> Result<Size> {
        let inner = if field.selection_set.node.items.is_empty() {
            Size::default()
        } else {
            self.selections(&field.selection_set.node, level)?
        };
        let validates = field.name.node == "validate";
        let argument = |name| field.get_argument(name).map(|value| &value.node);
        let data = || {
            ["data", "stored"]
                .into_iter()
                .filter_map(argument)
                .filter(|data| **data != Value::Null)
        };
        if let Some(Value::List(representations)) = argument("representations") {
            limits::ENTITIES.enforce(representations.len())?;
        }
        Ok(inner.plus(Size {
            nodes: 1,
            aliases: field.alias.is_some().into(),
            depth: inner.depth + 1,
            argument_bytes: field
                .arguments
                .iter()
                .map(|(_, value)| json::length(&value.node))
                .fold(0, usize::saturating_add),
            validates,
            takes_form_data: field.name.node == "form" && data().next().is_some(),
            inline_data: data().any(|data| !matches!(data, Value::Variable(_))),
            ..Size::default()
        }))
    }

    fn fragment(&mut self, name: &'a Name, level: usize) -> Result<Size> {
        match (self.fragments.get(name), self.document.fragments.get(name)) {
            (Some(Some(size)), _) => Ok(*size),
            (Some(None), _) => Err(Error::Invalid(format!(
                "The fragment \"{name}\" spreads itself"
            ))),
            (None, None) => Err(Error::Invalid(format!("Unknown fragment \"{name}\""))),
            (None, Some(fragment)) => {
                self.fragments.insert(name, None);
                let size = self.selections(&fragment.node.selection_set.node, level)?;
                self.fragments.insert(name, Some(size));
                Ok(size)
            }
        }
    }
}
