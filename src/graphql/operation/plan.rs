//! Turns query text and variables into an operation that is known to be valid and ready to run.

use std::sync::{Arc, OnceLock};

use async_graphql::{
    Name, Request, Response, ServerError, Value, Variables,
    extensions::{Extension, ExtensionContext, ExtensionFactory, NextExecute},
    parser::types::{
        BaseType, DocumentOperations, ExecutableDocument, OperationDefinition, OperationType, Type,
    },
};

use super::{cost, held_data, merge::Merger, query_limits, typename};
use crate::{
    budget::{Cache, Lookups},
    domain::limits,
    graphql::{api, error},
};

const CACHE_BYTES: u64 = 8 << 20;

pub struct Planner {
    /// By query text and operation name.
    plans: Cache<(Arc<str>, Option<String>), Arc<Plan>>,
    checker: api::Schema,
}

/// A query that has passed validation once.
struct Plan {
    measured: query_limits::MeasuredQuery,
    /// The merged operation, where it does not depend on the variables.
    merged: OnceLock<ExecutableDocument>,
    /// See [`held_data::variable`].
    held_variable: OnceLock<Option<Name>>,
}

pub struct PreparedOperation {
    pub request: Request,
    pub kind: OperationType,
    /// The request holds a user's data, so neither it nor its answer may be kept.
    pub has_user_data: bool,
    /// See [`held_data`].
    pub held_data: Option<Arc<serde_json::Value>>,
    /// See [`query_limits::MeasuredQuery::is_private`].
    pub is_private: bool,
    /// The part of the answer that no resolver of ours will count.
    pub introspection_bytes: usize,
}

/// Makes a schema stop after validation.
struct CheckOnly;

impl ExtensionFactory for CheckOnly {
    fn create(&self) -> Arc<dyn Extension> {
        Arc::new(Self)
    }
}

#[async_trait::async_trait]
impl Extension for CheckOnly {
    async fn execute(
        &self,
        _: &ExtensionContext<'_>,
        _: Option<&str>,
        _: NextExecute<'_>,
    ) -> Response {
        Response::default()
    }
}

impl Planner {
    pub fn new() -> Self {
        Self {
            plans: Cache::new("query_plans", CACHE_BYTES),
            checker: api::builder().extension(CheckOnly).finish(),
        }
    }

    pub async fn prepare(
        &self,
        text: Arc<str>,
        name: Option<String>,
        variables: serde_json::Map<String, serde_json::Value>,
    ) -> Result<PreparedOperation, Vec<ServerError>> {
        let key = (text, name);
        let known = self.plans.get(&key, Lookups::Counted);
        let is_new = known.is_none();
        let plan = match known {
            Some(plan) => plan,
            None => Arc::new(Plan {
                measured: query_limits::parse(&key.0).map_err(|error| vec![error])?,
                merged: OnceLock::new(),
                held_variable: OnceLock::new(),
            }),
        };
        let query_limits::MeasuredQuery {
            document,
            size,
            is_private,
        } = &plan.measured;
        let (name, operation) = select(document, key.1.as_deref()).map_err(|error| vec![error])?;
        let held = plan
            .held_variable
            .get_or_init(|| held_data::variable(document, operation));
        let (mut variables, held_data) = held_data::split(variables, held.as_ref());
        let are_plain = complete(operation, &mut variables).map_err(|error| vec![error])?;
        let is_given = |name| {
            variables
                .get(name)
                .is_some_and(|value| *value != Value::Null)
        };
        let has_user_data = size.validates
            || *is_private
            || size.takes_form_data && held_data::json_variables(operation).any(is_given);
        if !variables.values().all(is_small) {
            cost::check_variables(document, operation, &variables)
                .map_err(|error| vec![error::of(error)])?;
        }
        // Validation also checks the variables. It is skipped for a known query only if each
        // variable is a scalar of the declared type.
        if is_new || !are_plain {
            let mut request = Request::new("").variables(variables.clone());
            request.operation_name = name.map(ToString::to_string);
            request.set_parsed_query(
                typename::exposed(document.clone()).map_err(|error| vec![error])?,
            );
            let errors = Box::pin(self.checker.execute(request)).await.errors;
            if !errors.is_empty() {
                return Err(errors
                    .into_iter()
                    .take(100)
                    .map(error::from_library)
                    .collect());
            }
        }
        let is_fixed = !size.conditional && variables.len() == operation.variable_definitions.len();
        let merged = match plan.merged.get().filter(|_| is_fixed) {
            Some(merged) => merged.clone(),
            None => merged(document, operation, &variables).map_err(|error| vec![error])?,
        };
        if is_fixed {
            plan.merged.get_or_init(|| merged.clone());
        }
        if is_new && !is_private {
            self.plans.insert(
                key.clone(),
                plan.clone(),
                2048 + 48 * (key.0.len() + size.argument_bytes) + 400 * size.nodes,
            );
        }
        let roots = merged
            .operations
            .iter()
            .map(|(_, operation)| &operation.node.selection_set.node);
        let introspection_bytes = roots.map(cost::introspection_bytes).sum();
        let mut request = Request::new("").variables(variables);
        request.set_parsed_query(merged);
        Ok(PreparedOperation {
            request,
            kind: operation.ty,
            has_user_data,
            held_data,
            is_private: *is_private,
            introspection_bytes,
        })
    }
}

fn select<'a>(
    document: &'a ExecutableDocument,
    wanted: Option<&str>,
) -> Result<(Option<&'a Name>, &'a OperationDefinition), ServerError> {
    let mut matching = document
        .operations
        .iter()
        .filter(|(name, _)| wanted.is_none_or(|wanted| name.is_some_and(|name| name == wanted)));
    match (matching.next(), matching.next()) {
        (Some((name, operation)), None) => Ok((name, &operation.node)),
        (Some(_), Some(_)) => Err(error::invalid(
            "The query has several operations; choose one with operationName",
            None,
        )),
        (None, _) => Err(error::invalid(
            format!("Unknown operation named \"{}\"", wanted.unwrap_or_default()),
            None,
        )),
    }
}

/// Leaves exactly the declared variables, with their defaults. Returns whether each is plainly of
/// its type.
fn complete(
    operation: &OperationDefinition,
    variables: &mut Variables,
) -> Result<bool, ServerError> {
    let definitions = &operation.variable_definitions;
    variables.retain(|name, _| {
        definitions
            .iter()
            .any(|definition| definition.node.name.node == *name)
    });
    let mut are_plain = true;
    for definition in definitions {
        let name = &definition.node.name.node;
        let kind = &definition.node.var_type.node;
        if let Some(default) = &definition.node.default_value {
            variables
                .entry(name.clone())
                .or_insert_with(|| default.node.clone());
        }
        match variables.get(name) {
            None | Some(Value::Null) if !kind.nullable => {
                return Err(error::invalid(
                    format!("The variable \"${name}\" of type \"{kind}\" needs a value"),
                    Some(definition.pos),
                ));
            }
            Some(value) => are_plain &= is_plainly(kind, value),
            None => {}
        }
    }
    Ok(are_plain)
}

fn is_plainly(kind: &Type, value: &Value) -> bool {
    let BaseType::Named(name) = &kind.base else {
        return false;
    };
    match (name.as_str(), value) {
        (_, Value::Null) => kind.nullable,
        ("String" | "ID", Value::String(_)) | ("Boolean", Value::Boolean(_)) => true,
        ("FormPurpose", Value::String(name)) => matches!(name.as_str(), "SIGN_UP" | "PROFILE"),
        ("UserAudience", Value::String(name)) => matches!(name.as_str(), "SELF" | "OWNER"),
        ("Int", Value::Number(number)) => number
            .as_i64()
            .is_some_and(|number| i32::try_from(number).is_ok()),
        ("JSON", _) => true,
        _ => false,
    }
}

/// However often such a value is used, the copies cannot add up to much.
fn is_small(value: &Value) -> bool {
    match value {
        Value::String(text) => text.len() <= 256,
        other => !matches!(other, Value::List(_) | Value::Object(_)),
    }
}

fn merged(
    document: &ExecutableDocument,
    operation: &OperationDefinition,
    variables: &Variables,
) -> Result<ExecutableDocument, ServerError> {
    let selections = Merger {
        document,
        variables,
    }
    .merge(vec![&operation.selection_set.node])?;
    if operation.ty == OperationType::Subscription && selections.items.len() != 1 {
        return Err(error::invalid(
            "A subscription must select exactly one field",
            Some(operation.selection_set.pos),
        ));
    }
    limits::ANSWER_BYTES
        .enforce(cost::introspection_bytes(&selections))
        .map_err(error::of)?;
    let merged = OperationDefinition {
        ty: operation.ty,
        variable_definitions: operation.variable_definitions.clone(),
        directives: Vec::new(),
        selection_set: operation.selection_set.position_node(selections),
    };
    Ok(ExecutableDocument {
        operations: DocumentOperations::Single(operation.selection_set.position_node(merged)),
        fragments: Default::default(),
    })
}
