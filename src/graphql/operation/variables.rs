//! Checks a request's variables, before anything runs, and converts them for the executor.
//!
//! apollo-compiler's own coercion copies a value once for each level of its nesting, refuses `1.0`
//! as an Int, and repeats the whole value in an error without saying where in it the fault is.

use std::{collections::HashSet, sync::Arc};

use apollo_compiler::{Schema, ast::Type, schema::ExtendedType};
use async_graphql::{
    Name, Pos, ServerError, Variables,
    parser::types::{Selection, SelectionSet},
};
use async_graphql_value::ConstValue;
use indexmap::IndexMap;
use serde_json::{Map, Value};

use crate::{
    domain::digits::{Digits, NumberTexts},
    domain::{json, limits},
    graphql::{
        api::{Json, to_graphql},
        error,
    },
};

/// The arguments that need more than a check of their type.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Argument {
    /// The whole of `data` or `patch`.
    Sent,
    PartOfSent,
    /// The whole of `stored` or `user`.
    Stored,
    PartOfStored,
    /// The whole of `representations`.
    Representations,
    #[default]
    Other,
}

impl Argument {
    pub fn named(name: &str) -> Self {
        match name {
            "data" | "patch" => Self::Sent,
            "stored" | "user" => Self::Stored,
            "representations" => Self::Representations,
            _ => Self::Other,
        }
    }

    pub fn part(self) -> Self {
        match self {
            Self::Sent | Self::PartOfSent => Self::PartOfSent,
            Self::Stored | Self::PartOfStored => Self::PartOfStored,
            _ => Self::Other,
        }
    }

    pub fn takes_user_data(self) -> bool {
        self.part() != Self::Other
    }
}

/// A declared variable, and what its uses ask of its value.
pub struct Variable {
    pub declared: Type,
    default: Option<Value>,
    pub position: Pos,
    uses: usize,
    arguments: Vec<Argument>,
    requirements: Vec<Requirement>,
}

/// A use of a nullable variable in a place that takes no null. One of the two has a default.
pub struct Requirement {
    pub field: Pos,
    pub position: Pos,
}

impl Variable {
    pub fn new(declared: &Type, default: Option<Value>, position: Pos) -> Self {
        Self {
            declared: declared.clone(),
            default,
            position,
            uses: 0,
            arguments: Vec::new(),
            requirements: Vec::new(),
        }
    }

    pub fn has_default(&self) -> bool {
        self.default.as_ref().is_some_and(|value| !value.is_null())
    }

    pub fn add_use(&mut self, argument: Argument) {
        self.uses += 1;
        if !self.arguments.contains(&argument) {
            self.arguments.push(argument);
        }
    }

    pub fn require(&mut self, requirement: Requirement) {
        self.requirements.push(requirement);
    }

    /// Gives the value to use, or `None` to leave the variable out.
    fn coerce(
        &self,
        schema: &Schema,
        name: &Name,
        given: Option<Value>,
    ) -> Result<Option<Value>, ServerError> {
        let mut value = given.or_else(|| self.default.clone());
        let refuse = |message| error::invalid(message, Some(self.position));
        let Some(present) = value.as_mut().filter(|value| !value.is_null()) else {
            if self.declared.is_non_null() {
                return Err(refuse(format!(
                    "The variable \"${name}\" of type \"{}\" needs a value",
                    self.declared
                )));
            }
            return Ok(value);
        };
        coerce(schema, &self.declared, present).map_err(|Mismatch { path, problem }| {
            refuse(format!("The variable \"${name}{path}\" {problem}"))
        })?;
        if let Value::Array(items) = present
            && self.arguments.contains(&Argument::Representations)
        {
            error::enforce(limits::ENTITIES, items.len())?;
        }
        Ok(value)
    }
}

#[derive(Default)]
pub struct Coerced {
    pub variables: Variables,
    /// The variables that hold a whole user, carried past the executor, which would copy them
    /// several times. Each has its index here as its value, and the resolver looks that up.
    pub held_data: Vec<Arc<Value>>,
    pub has_user_data: bool,
}

/// Notes the digits of the numbers in a user's data. `literals` has those of the query's own text.
pub fn keep_digits(
    declared: &IndexMap<Name, Variable>,
    given: &mut Map<String, Value>,
    texts: &NumberTexts,
    literals: &[(String, Argument)],
) -> Result<Digits, ServerError> {
    let mut digits = Digits::default();
    let refuse = |place: String, position| {
        let message = format!(
            "{place} is too close to other long numbers to keep its digits. Store it as text"
        );
        error::invalid(message, position)
    };
    for is_stored in [true, false] {
        for (text, _) in literals
            .iter()
            .filter(|(_, place)| (place.part() == Argument::PartOfSent) != is_stored)
        {
            if digits.add(text, is_stored) != text.parse().ok() {
                return Err(refuse("A number in the query's text".into(), None));
            }
        }
        for (name, variable) in declared.iter().filter(|_| !texts.is_empty()) {
            let uses = &variable.arguments;
            if uses.iter().any(|each| each.takes_user_data())
                && uses
                    .iter()
                    .any(|each| each.part() == Argument::PartOfStored)
                    == is_stored
                && let Some((value, texts)) =
                    given.get_mut(name.as_str()).zip(texts.get(name.as_str()))
            {
                let added = digits.add_all(value, &mut texts.iter(), is_stored);
                added.map_err(|pointer| {
                    refuse(
                        format!("The number at {pointer:?} in \"${name}\""),
                        Some(variable.position),
                    )
                })?;
            }
        }
    }
    Ok(digits)
}

pub fn coerce_all(
    schema: &Schema,
    declared: &IndexMap<Name, Variable>,
    mut given: Map<String, Value>,
) -> Result<Coerced, ServerError> {
    let mut coerced = Coerced::default();
    let mut argument_bytes = 0;
    for (name, variable) in declared {
        let given = given.swap_remove(name.as_str());
        let Some(value) = variable.coerce(schema, name, given)? else {
            continue;
        };
        let mut arguments = variable.arguments.iter();
        coerced.has_user_data |= !value.is_null() && arguments.any(|each| each.takes_user_data());
        let is_whole_user = |each: &Argument| matches!(each, Argument::Sent | Argument::Stored);
        let value = if !value.is_null() && variable.arguments.iter().all(is_whole_user) {
            coerced.held_data.push(Arc::new(value));
            Json::held(coerced.held_data.len() - 1)
        } else {
            // The executor copies the value for each use.
            argument_bytes += json::length(&value) * variable.uses;
            error::enforce(limits::ARGUMENT_BYTES, argument_bytes)?;
            to_graphql(value)
        };
        coerced.variables.insert(name.clone(), value);
    }
    // What is left may be the data of another operation in the same text.
    coerced.has_user_data |= given.values().any(Value::is_object);
    Ok(coerced)
}

/// Refuses a null variable where a value is needed, unless that field is skipped.
pub fn check_requirements(
    declared: &IndexMap<Name, Variable>,
    variables: &Variables,
    merged: &SelectionSet,
) -> Result<(), ServerError> {
    let mut selected = None;
    for (name, variable) in declared {
        if variables.get(name) != Some(&ConstValue::Null) {
            continue;
        }
        for requirement in &variable.requirements {
            let selected = selected.get_or_insert_with(|| field_positions(merged));
            if selected.contains(&requirement.field) {
                return Err(needs_value(name, requirement.position));
            }
        }
    }
    Ok(())
}

pub fn needs_value(name: &Name, position: Pos) -> ServerError {
    let message = format!("The variable \"${name}\" is used where a value is needed, and is null");
    error::invalid(message, Some(position))
}

fn field_positions(merged: &SelectionSet) -> HashSet<Pos> {
    let mut positions = HashSet::new();
    let mut rest: Vec<_> = merged.items.iter().collect();
    while let Some(selection) = rest.pop() {
        if let Selection::Field(field) = &selection.node {
            positions.insert(field.pos);
            rest.extend(&field.node.selection_set.node.items);
        }
    }
    positions
}

struct Mismatch {
    /// From the variable to the fault, as in `.or[1].type`.
    path: String,
    problem: String,
}

impl Mismatch {
    fn new(problem: String) -> Self {
        Self {
            path: String::new(),
            problem,
        }
    }

    fn inside(mut self, step: String) -> Self {
        self.path.insert_str(0, &step);
        self
    }
}

/// The only change that it makes is to turn a number such as `1.0` into `1`. The executor applies
/// the defaults of input fields, and makes a list of a single item.
fn coerce(schema: &Schema, ty: &Type, value: &mut Value) -> Result<(), Mismatch> {
    let name = ty.inner_named_type();
    let fits = match (&mut *value, schema.types.get(name)) {
        (Value::Null, _) => !ty.is_non_null(),
        (Value::Array(items), _) if ty.is_list() => {
            return items.iter_mut().enumerate().try_for_each(|(index, item)| {
                coerce(schema, ty.item_type(), item)
                    .map_err(|mismatch| mismatch.inside(format!("[{index}]")))
            });
        }
        (Value::Object(object), Some(ExtendedType::InputObject(input))) => {
            return coerce_object(schema, input, object);
        }
        (Value::String(text), Some(ExtendedType::Enum(options))) => {
            options.values.contains_key(text.as_str())
        }
        (value, Some(ExtendedType::Scalar(_))) => match name.as_str() {
            "Boolean" => value.is_boolean(),
            "String" => value.is_string(),
            "Float" => value.is_number(),
            "Int" => make_whole(value).is_some_and(|number| i32::try_from(number).is_ok()),
            "ID" => value.is_string() || make_whole(value).is_some(),
            _ => true,
        },
        _ => false,
    };
    if fits {
        return Ok(());
    }
    Err(Mismatch::new(match (value, schema.get_enum(name)) {
        (Value::Null, _) => "must not be null".into(),
        (_, Some(options)) => {
            let names: Vec<_> = options.values.keys().map(|name| name.as_str()).collect();
            format!("must be one of {}", names.join(", "))
        }
        (Value::Number(_), _) if name == "Int" => {
            format!("must be a whole number from {} to {}", i32::MIN, i32::MAX)
        }
        _ => format!("is not a value of type \"{name}\""),
    }))
}

fn coerce_object(
    schema: &Schema,
    input: &apollo_compiler::schema::InputObjectType,
    object: &mut Map<String, Value>,
) -> Result<(), Mismatch> {
    for (key, value) in object.iter_mut() {
        match input.fields.get(key.as_str()) {
            Some(field) => coerce(schema, &field.ty, value),
            None => Err(Mismatch::new(format!(
                "is not a field of type \"{}\"",
                input.name
            ))),
        }
        .map_err(|mismatch| mismatch.inside(format!(".{key}")))?;
    }
    let mut required = input.fields.values().filter(|field| field.is_required());
    match required.find(|field| !object.contains_key(field.name.as_str())) {
        Some(field) => {
            Err(Mismatch::new("needs a value".into()).inside(format!(".{}", field.name)))
        }
        None => Ok(()),
    }
}

/// From 2^53 on, a number with a fraction or an exponent may have been rounded, so it is refused.
fn make_whole(value: &mut Value) -> Option<i64> {
    if value.is_f64() {
        let is_exact = |number: &f64| number.fract() == 0.0 && number.abs() < 2_f64.powi(53);
        *value = (value.as_f64().filter(is_exact)? as i64).into();
    }
    value.as_i64()
}
