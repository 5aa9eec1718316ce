//! Walks a document that has not been checked yet, in whatever draft it is.

use serde_json::{Map, Value};
use url::Url;

use super::recognize::has_type_and_schema;
use crate::{
    document::{holds_named_subschemas, holds_subschemas},
    domain::json,
};

/// Keywords whose values are data or texts, in which `$ref` means nothing.
const DATA: [&str; 8] = [
    "const",
    "enum",
    "default",
    "examples",
    "example",
    "x-i18n",
    "x-form",
    "errorMessage",
];

/// Where an object stands in its document.
pub struct SchemaLocation {
    pub pointer: String,
    /// False under a key that is no keyword. Such an object is a subschema only if a reference
    /// leads to it, and otherwise its keys can mean anything.
    pub is_subschema: bool,
}

impl SchemaLocation {
    pub fn of_subschema(pointer: impl Into<String>) -> Self {
        Self {
            pointer: pointer.into(),
            is_subschema: true,
        }
    }

    fn enter(&self, step: impl std::fmt::Display, is_subschema: bool) -> Self {
        Self {
            pointer: json::pointer(&self.pointer, step),
            is_subschema: self.is_subschema && is_subschema,
        }
    }
}

type Visitor<'a, E> = dyn FnMut(&mut Map<String, Value>, &SchemaLocation) -> Result<(), E> + 'a;

/// Calls `each` with every object that may be a subschema.
pub fn visit<E>(
    value: &mut Value,
    place: &SchemaLocation,
    each: &mut Visitor<'_, E>,
) -> Result<(), E> {
    if let Value::Array(items) = value {
        return items
            .iter_mut()
            .enumerate()
            .try_for_each(|(index, item)| visit(item, &place.enter(index, true), each));
    }
    let Value::Object(schema) = value else {
        return Ok(());
    };
    each(schema, place)?;
    for (keyword, inner) in schema
        .iter_mut()
        .filter(|(keyword, _)| !DATA.contains(&keyword.as_str()))
    {
        let place = place.enter(keyword, holds_subschemas(keyword));
        match inner {
            Value::Object(members) if holds_named_subschemas(keyword) => {
                members
                    .iter_mut()
                    .try_for_each(|(name, member)| visit(member, &place.enter(name, true), each))?;
            }
            _ => visit(inner, &place, each)?,
        }
    }
    Ok(())
}

/// [`visit`], for a visitor that cannot fail.
pub fn for_each(document: &mut Value, mut each: impl FnMut(&Map<String, Value>, &SchemaLocation)) {
    let Ok(()) = visit(
        document,
        &SchemaLocation::of_subschema(""),
        &mut |schema, place| {
            each(schema, place);
            Ok::<_, std::convert::Infallible>(())
        },
    );
}

/// The pointer of the document in a file's value, which is a record or the document itself.
pub fn document_in(file: &Value) -> &'static str {
    if has_type_and_schema(file) {
        "/schema"
    } else {
        ""
    }
}

fn id_of(schema: &Map<String, Value>) -> Option<&str> {
    let id = schema.get("$id").or(schema.get("id"))?.as_str()?;
    id.split('#').next().filter(|id| !id.is_empty())
}

/// The address that the document's references are relative to.
pub fn base(document: &Value) -> Option<Url> {
    let id = document.as_object().and_then(id_of).unwrap_or_default();
    Url::parse("document:///").ok()?.join(id).ok()
}

/// The addresses that a document gives to itself and its parts, each with its pointer.
pub fn addresses(document: &mut Value) -> Vec<(Url, String)> {
    let base = base(document);
    let mut found = Vec::new();
    for_each(document, |schema, place| {
        let address = match id_of(schema).filter(|_| place.is_subschema) {
            Some(_) if place.pointer.is_empty() => base.clone(),
            Some(id) => base.as_ref().and_then(|base| base.join(id).ok()),
            None => None,
        };
        found.extend(address.map(|address| (address, place.pointer.clone())));
    });
    found
}
