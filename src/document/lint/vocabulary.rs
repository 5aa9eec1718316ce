//! Warnings about single keywords: misspelt ones, those of other drafts and tools, and those with
//! no effect.

use jsonschema::Draft::{self, Draft7, Draft202012};
use serde_json::{Map, Value};

use super::{Warnings, quoted};
use crate::{
    document::model::{
        access,
        keywords::{self, Shape},
        read::dialect,
    },
    domain::{closest, json},
};

/// Keywords that assert nothing by themselves, and whose misspellings are worth a warning.
const ANNOTATIONS: &[&str] = &[
    "title",
    "description",
    "default",
    "examples",
    "readOnly",
    "writeOnly",
    "deprecated",
    "nullable",
    "discriminator",
    "$schema",
    "$id",
    "$defs",
    "definitions",
    "$comment",
    "$anchor",
    "errorMessage",
    "enumNames",
    "propertyOrder",
    "contentEncoding",
    "contentMediaType",
    "formatMinimum",
    "formatMaximum",
    "formatExclusiveMinimum",
    "formatExclusiveMaximum",
];
/// Other tools' annotations that look like misspellings of ours.
const HARMLESS: &[&str] = &[
    "id",
    "example",
    "comment",
    "ref",
    "mixItems",
    "titles",
    "schemas",
    "contentSchema",
];
/// Ordinary words that are one letter away from a keyword.
const WORDS: &[&str] = &["cost", "note"];
const NULLABLE_BESIDE_SUBSCHEMAS: &str = "\
    \"nullable\" only adds null to the \"type\" beside it, and not to other subschemas. \
    Write \"anyOf\" with a branch {\"type\": \"null\"}";
const NOT_PROTECTED: &str =
    "so these permissions are ignored, and do not keep anyone from reading or writing the field";
/// Other tools' constraints, and what to write instead.
const FOREIGN: &[(&[&str], &str)] = &[
    (
        &["minDate", "maxDate", "minAge", "maxAge"],
        "Write \"earliest\", \"latest\", \"minAge\" or \"maxAge\" in \"x-form\"",
    ),
    (
        &["permissions", "mutability"],
        "Write \"urn:zitadel:schema:permission\", as in {\"self\": \"r\", \"owner\": \"rw\"}",
    ),
    (
        &["regex", "regexp", "match", "matches"],
        "Write \"pattern\"",
    ),
    (
        &[
            "min",
            "max",
            "gt",
            "ge",
            "gte",
            "lt",
            "le",
            "lte",
            "range",
            "exclusiveRange",
        ],
        "Write \"minimum\" and \"maximum\" for a number, or \"minLength\" and \"maxLength\" for \
         text",
    ),
    (
        &[
            "length",
            "minimumLength",
            "maximumLength",
            "minLen",
            "maxLen",
            "notEmpty",
            "allowEmpty",
        ],
        "Write \"minLength\" and \"maxLength\"",
    ),
    (
        &[
            "isRequired",
            "mandatory",
            "allRequired",
            "deepRequired",
            "patternRequired",
        ],
        "List the names in the object's \"required\"",
    ),
    (
        &["anyRequired", "oneRequired"],
        "Write \"anyOf\" or \"oneOf\" with a \"required\" in each branch",
    ),
    (
        &[
            "requires",
            "requiredIf",
            "when",
            "deepProperties",
            "select",
            "switch",
            "propertyDependencies",
        ],
        "Write \"if\" and \"then\"",
    ),
    (
        &["choices", "values", "allowedValues", "constant"],
        "Write \"enum\"",
    ),
    (
        &["unique", "uniqueItemProperties", "uniqueKeys"],
        "Only \"uniqueItems\" is, for whole items of one list. Uniqueness among users must be \
         checked where they are stored",
    ),
    (&["inclusiveMinimum"], "Write \"minimum\""),
    (&["inclusiveMaximum"], "Write \"maximum\""),
    (&["setOnce"], "Write it inside \"x-form\""),
    (&["divisibleBy"], "Write \"multipleOf\""),
    (&["extends", "$merge", "$patch"], "Write \"allOf\""),
    (&["disallow", "prohibited"], "Write \"not\""),
    (&["x-nullable"], "Write \"nullable\": true"),
    (
        &[
            "validations",
            "validators",
            "validate",
            "transform",
            "typeof",
            "instanceof",
        ],
        "Write JSON Schema's own keywords",
    ),
];
/// Formats that choose an input or describe storage, and that nobody expects to be checked.
const HINT_FORMATS: &[&str] = &[
    "tel", "password", "textarea", "int32", "int64", "float", "double", "binary", "byte",
];

pub fn warn_about_keywords(
    schema: &Map<String, Value>,
    pointer: &str,
    draft: Draft,
    warnings: &mut Warnings,
) {
    for (keyword, value) in schema {
        let introduced = keywords::validating().find(|(known, _)| known == keyword);
        let message = match introduced {
            Some((_, since)) if since > draft => {
                Some(of_a_later_draft(keyword, pointer, draft, since))
            }
            Some(_) => without_effect(keyword, value, schema, draft),
            None if ANNOTATIONS.contains(&keyword.as_str()) => {
                annotation(keyword, value, schema, draft)
            }
            None => unknown(keyword, value),
        };
        if let Some(message) = message {
            warnings.at_keyword(pointer, keyword, message);
        }
    }
    if schema
        .get("properties")
        .is_some_and(|properties| properties["additionalProperties"].is_boolean())
    {
        let message = "This declares a property named \"additionalProperties\", and gets no form \
                       field. The keyword belongs beside \"properties\"";
        warnings.add(
            format!("{pointer}/properties/additionalProperties"),
            message,
        );
    }
    if schema
        .get("properties")
        .is_some_and(|properties| is_permission(&properties[access::KEYWORD]))
    {
        warnings.add(
            json::pointer(&json::pointer(pointer, "properties"), access::KEYWORD),
            format!("This declares a property, {NOT_PROTECTED}. Move it into that field"),
        );
    }
}

pub(super) fn is_keyword(key: &str) -> bool {
    keywords::validating().any(|(name, _)| name == key)
        || ANNOTATIONS.contains(&key)
        || key == access::KEYWORD
}

/// Whether this looks like the value of the permission keyword.
fn is_permission(value: &Value) -> bool {
    let is_grant = |(audience, letters): (&String, &Value)| {
        matches!(audience.as_str(), "self" | "owner")
            && matches!(letters.as_str(), Some("" | "r" | "w" | "rw" | "wr"))
    };
    value
        .as_object()
        .is_some_and(|grants| !grants.is_empty() && grants.iter().all(is_grant))
}

fn of_a_later_draft(keyword: &str, pointer: &str, draft: Draft, since: Draft) -> String {
    let effect = if keyword == "const" && keywords::is_one_of_branch(pointer) {
        "is honoured in a branch of \"oneOf\", but other tools ignore it"
    } else {
        "is ignored"
    };
    let name = dialect::name(draft);
    let uri = dialect::uri(since);
    format!(
        "\"{keyword}\" {effect}, because this document is read as {name}. \"$schema\": \"{uri}\" \
         turns it on"
    )
}

fn without_effect(
    keyword: &str,
    value: &Value,
    schema: &Map<String, Value>,
    draft: Draft,
) -> Option<String> {
    let lacks = |other: &str| !schema.contains_key(other);
    let is_beside_ref = keyword != "$ref" && !lacks("$ref");
    let is_worth_a_warning = keyword != "type" && !value.is_boolean();
    Some(match keyword {
        _ if draft <= Draft7 && is_beside_ref && is_worth_a_warning => {
            format!(
                "{} ignores \"{keyword}\" beside \"$ref\". Put the reference inside \"allOf\"",
                dialect::name(draft)
            )
        }
        "const" | "enum" if value.get("$data").or(value[0].get("$data")).is_some() => {
            "$data is not supported, so this compares with the object as it is written. Compare \
             the two fields where the data is stored"
                .into()
        }
        "then" | "else" if lacks("if") => {
            format!("\"{keyword}\" is ignored without \"if\" beside it")
        }
        "if" if lacks("then") && lacks("else") => {
            "\"if\" has no effect without \"then\" or \"else\" beside it".into()
        }
        "minContains" | "maxContains" if lacks("contains") => {
            format!("\"{keyword}\" is ignored without \"contains\" beside it")
        }
        "additionalItems"
            if !schema.get("items").is_some_and(Value::is_array) && *value != true =>
        {
            "\"additionalItems\" is ignored unless \"items\" is a list. After \"prefixItems\", \
             write \"items\""
                .into()
        }
        "$recursiveRef" if draft == Draft202012 => {
            "2020-12 ignores \"$recursiveRef\". Write \"$dynamicRef\"".into()
        }
        "format" => return unchecked_format(value.as_str()?, !lacks("pattern")),
        _ => return None,
    })
}

fn unchecked_format(format: &str, has_pattern: bool) -> Option<String> {
    if has_pattern || HINT_FORMATS.contains(&format) || keywords::format_example(format).is_some() {
        return None;
    }
    if keywords::is_phone_format(format) {
        return Some(format!(
            "The format {} gives a phone input, but only a \"pattern\" checks the number",
            quoted(format)
        ));
    }
    let meant = if format == "url" {
        Some("uri")
    } else {
        closest(format, keywords::FORMATS.iter().map(|(name, _)| *name))
    };
    let advice = meant.map_or("Add a \"pattern\"".into(), |meant| {
        format!("Write \"{meant}\"")
    });
    Some(format!(
        "The format {} is unknown, so it is not checked. {advice}",
        quoted(format)
    ))
}

fn annotation(
    keyword: &str,
    value: &Value,
    schema: &Map<String, Value>,
    draft: Draft,
) -> Option<String> {
    let lists_no_null = |list: &Value| {
        list.as_array()
            .is_some_and(|values| !values.contains(&Value::Null))
    };
    let has_subschemas = || {
        ["$ref", "allOf", "anyOf", "oneOf"]
            .iter()
            .any(|other| schema.contains_key(*other))
    };
    Some(match keyword {
        "nullable" if *value != true => return None,
        "nullable" if schema.get("enum").is_some_and(lists_no_null) => {
            "\"nullable\" does not let null pass \"enum\". Add null to that list".into()
        }
        "nullable" if has_subschemas() => NULLABLE_BESIDE_SUBSCHEMAS.into(),
        "$schema" if dialect::named_by(value).is_some_and(|named| named != draft) => {
            "A subschema is read in the draft of the whole document".into()
        }
        _ => return None,
    })
}

fn unknown(keyword: &str, value: &Value) -> Option<String> {
    if [access::KEYWORD, "readonly", "writeonly"].contains(&keyword) {
        return None;
    }
    if is_permission(value) || closest(keyword, [access::KEYWORD]).is_some() {
        return Some(format!(
            "{} is not a keyword, {NOT_PROTECTED}. Write \"{}\"",
            quoted(keyword),
            access::KEYWORD
        ));
    }
    if let Some((_, advice)) = FOREIGN.iter().find(|(names, _)| names.contains(&keyword)) {
        let constrains = *value != false && !value.is_null();
        let verb = if keyword == "permissions" {
            "These permissions are not applied".into()
        } else {
            format!("\"{keyword}\" is not checked")
        };
        return constrains.then(|| format!("{verb}. {advice}"));
    }
    if HARMLESS.contains(&keyword) && !(keyword == "ref" && value.is_string()) {
        return None;
    }
    let has_vendor_prefix =
        keyword.starts_with("x-") || keyword.starts_with('_') || keyword.contains([':', '.', '/']);
    let known = keywords::validating()
        .map(|(name, _)| name)
        .chain(ANNOTATIONS.iter().copied());
    let candidates = known.filter(|known| {
        !has_vendor_prefix && !WORDS.contains(&keyword) && could_hold(known, value)
    });
    match closest(keyword, candidates) {
        Some(meant) => Some(format!(
            "{} is not a keyword, so it is ignored. Write \"{meant}\"",
            quoted(keyword)
        )),
        None if !has_vendor_prefix && keywords::is_type_name(&value["type"]) => Some(format!(
            "{} is not a keyword, so it is ignored. If it is a property, put it inside \
             \"properties\"",
            quoted(keyword)
        )),
        None => None,
    }
}

/// Whether the value has the shape that the keyword takes. If not, a name that looks like the
/// keyword is the author's own annotation, and no misspelling.
pub(super) fn could_hold(keyword: &str, value: &Value) -> bool {
    let is_subschema = |value: &Value| value.is_object() || value.is_boolean();
    match keywords::shape(keyword) {
        Some(Shape::One(_)) => is_subschema(value),
        Some(Shape::List(_)) => value.is_array(),
        Some(Shape::OneOrList) => is_subschema(value) || value.is_array(),
        Some(Shape::Named(_) | Shape::Definitions) => value.is_object(),
        None if keyword == "type" => keywords::is_type_name(value),
        None if keyword == "enum" => value.is_array(),
        None if keyword == "required" => value.is_array() || value.is_boolean(),
        None if matches!(keyword, "title" | "description" | "format" | "pattern") => {
            value.is_string()
        }
        None => true,
    }
}
