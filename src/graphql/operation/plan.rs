//! Turns query text and variables into an operation that is known to be valid and ready to run.
//! Only what follows from the text alone is kept, so no verdict depends on an earlier request.

use std::sync::{Arc, LazyLock};

use apollo_compiler::{Schema, validation::Valid};
use async_graphql::{
    Name, Positioned, Request, ServerError, Variables,
    parser::types::{
        BaseType, DocumentOperations, ExecutableDocument, OperationDefinition, OperationType,
        SelectionSet, Type, VariableDefinition,
    },
};

use super::{
    cost,
    inline::Operation,
    merge,
    shared_fields::SharedFields,
    validation::{self, ValidQuery},
    variables,
};
use crate::{
    budget::{Cache, Lookups},
    domain::digits::{Digits, NumberTexts},
    domain::limits,
    graphql::{api, error},
};

const CACHE_BYTES: u64 = 8 << 20;

pub struct Planner {
    schema: Valid<Schema>,
    queries: Cache<Arc<str>, Arc<ValidQuery>>,
}

pub struct PreparedOperation {
    pub request: Request,
    pub kind: OperationType,
    /// The request holds a user's data, so neither it nor its answer may be kept.
    pub has_user_data: bool,
    /// See [`variables::Coerced::held_data`].
    pub held_data: Vec<Arc<serde_json::Value>>,
    pub digits: Digits,
    /// See [`ValidQuery::is_private`].
    pub is_private: bool,
    /// The part of the answer that no resolver of ours will count.
    pub introspection_bytes: usize,
}

impl Planner {
    pub fn new(executor: &api::Schema) -> Self {
        Self {
            schema: Schema::parse_and_validate(executor.sdl(), "schema")
                .expect("the API's own schema is valid"),
            queries: Cache::new("query_plans", CACHE_BYTES),
        }
    }

    pub fn prepare(
        &self,
        text: Arc<str>,
        name: Option<&str>,
        variables: serde_json::Map<String, serde_json::Value>,
        numbers: &NumberTexts,
    ) -> Result<PreparedOperation, Vec<ServerError>> {
        let query = match self.queries.get(&text, Lookups::Counted) {
            Some(query) => query,
            None => {
                let query = Arc::new(validation::validate(&self.schema, &text)?);
                if !query.is_private {
                    self.queries.insert(text, query.clone(), query.bytes);
                }
                query
            }
        };
        self.bind(&query, name, variables, numbers)
            .map_err(|error| vec![error])
    }

    fn bind(
        &self,
        query: &ValidQuery,
        name: Option<&str>,
        mut given: serde_json::Map<String, serde_json::Value>,
        numbers: &NumberTexts,
    ) -> Result<PreparedOperation, ServerError> {
        let operation = select(query, name)?;
        let digits =
            variables::keep_digits(&operation.variables, &mut given, numbers, &query.numbers)?;
        let coerced = variables::coerce_all(&self.schema, &operation.variables, given)?;
        let selections = merged(operation, &coerced.variables)?;
        variables::check_requirements(&operation.variables, &coerced.variables, &selections)?;
        let introspection_bytes = cost::introspection_bytes(&selections);
        error::enforce(limits::ANSWER_BYTES, introspection_bytes)?;
        let mut request = Request::new("").variables(coerced.variables);
        if operation.kind == OperationType::Query {
            let shared = SharedFields(selections);
            request.set_parsed_query(document(operation, shared.placeholders()));
            request.data.insert(shared);
        } else {
            request.set_parsed_query(document(operation, Arc::unwrap_or_clone(selections)));
        }
        Ok(PreparedOperation {
            request,
            kind: operation.kind,
            has_user_data: coerced.has_user_data || query.is_private,
            held_data: coerced.held_data,
            digits,
            is_private: query.is_private,
            introspection_bytes,
        })
    }
}

fn select<'a>(query: &'a ValidQuery, wanted: Option<&str>) -> Result<&'a Operation, ServerError> {
    let wanted = wanted.filter(|name| !name.is_empty());
    let mut matching = query
        .operations
        .iter()
        .filter(|operation| wanted.is_none() || operation.name.as_deref() == wanted);
    match (matching.next(), matching.next()) {
        (Some(operation), None) => Ok(operation),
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

fn merged(operation: &Operation, variables: &Variables) -> Result<Arc<SelectionSet>, ServerError> {
    if !operation.has_conditions && variables.len() == operation.variables.len() {
        // Validation has merged it.
        return Ok(operation.selections.node.clone());
    }
    merge::merge(operation, Some(variables)).map(Arc::new)
}

fn document(operation: &Operation, selections: SelectionSet) -> ExecutableDocument {
    // The executor wants each variable to be declared, and does not read its type.
    static ANY_TYPE: LazyLock<Type> = LazyLock::new(|| Type {
        base: BaseType::Named(Name::new("JSON")),
        nullable: true,
    });
    let declare = |(name, variable): (&Name, &variables::Variable)| {
        let position = variable.position;
        let definition = VariableDefinition {
            name: Positioned::new(name.clone(), position),
            var_type: Positioned::new(ANY_TYPE.clone(), position),
            directives: Vec::new(),
            default_value: None,
        };
        Positioned::new(definition, position)
    };
    let definition = OperationDefinition {
        ty: operation.kind,
        variable_definitions: operation.variables.iter().map(declare).collect(),
        directives: Vec::new(),
        selection_set: operation.selections.position_node(selections),
    };
    ExecutableDocument {
        operations: DocumentOperations::Single(operation.selections.position_node(definition)),
        fragments: Default::default(),
    }
}
