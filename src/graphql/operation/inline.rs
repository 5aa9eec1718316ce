//! Rewrites an operation from apollo-compiler's tree to the executor's, with its fragments inlined,
//! and notes where each variable is used. The operation need not be valid.
//!
//! It also refuses what apollo-compiler lets pass: an empty selection, a repeated key, a variable
//! whose default is null where a value is required, and an undefined variable or a number out of
//! range inside a `JSON` value.
//!
//! The API has no interfaces, and its one union has one member, so a valid fragment always applies.

use std::{collections::HashSet, sync::Arc};

use apollo_compiler::{
    ExecutableDocument, Node, Schema,
    ast::{self, Type},
    executable,
    parser::SourceSpan,
};
use async_graphql::{
    Name, Pos, Positioned, ServerError,
    parser::types::{Directive, Field, InlineFragment, OperationType, Selection, SelectionSet},
};
use async_graphql_value::Value;
use indexmap::IndexMap;

use super::{
    positions::Positions,
    variables::{Argument, Requirement, Variable},
};
use crate::{
    domain::{json, limits},
    graphql::{api::to_json, error},
};

pub struct Operation {
    pub name: Option<Name>,
    pub kind: OperationType,
    pub variables: IndexMap<Name, Variable>,
    /// Fields, and inline fragments that have a condition.
    pub selections: Positioned<Arc<SelectionSet>>,
    /// Has `@skip` or `@include`.
    pub has_conditions: bool,
}

/// What was found in all the operations of a query.
#[derive(Default)]
pub struct Findings {
    pub first_error: Option<ServerError>,
    /// Valid items of lists that are given for `JSON!`. apollo-compiler would refuse null there.
    pub json_items: HashSet<SourceSpan>,
    /// A literal or a variable's default fills an argument that takes a user's data.
    pub has_user_data: bool,
    /// The texts of the doubles that may be in a user's data.
    pub numbers: Vec<(String, Argument)>,
}

pub fn operation(
    schema: &Schema,
    document: &ExecutableDocument,
    operation: &Node<executable::Operation>,
    positions: &Positions,
    findings: &mut Findings,
) -> Operation {
    let mut inliner = Inliner {
        schema,
        document,
        positions,
        findings,
        variables: IndexMap::new(),
        has_conditions: false,
    };
    for definition in &operation.variables {
        inliner.declare(definition);
    }
    let mut selections = SelectionSet::default();
    inliner.selections(
        &operation.selection_set,
        operation.location(),
        &mut selections,
    );
    Operation {
        name: operation.name.as_ref().map(Name::new),
        kind: match operation.operation_type {
            ast::OperationType::Query => OperationType::Query,
            ast::OperationType::Mutation => OperationType::Mutation,
            ast::OperationType::Subscription => OperationType::Subscription,
        },
        variables: inliner.variables,
        selections: Positioned::new(selections.into(), positions.of(operation.location())),
        has_conditions: inliner.has_conditions,
    }
}

struct Inliner<'a> {
    schema: &'a Schema,
    document: &'a ExecutableDocument,
    positions: &'a Positions,
    findings: &'a mut Findings,
    variables: IndexMap<Name, Variable>,
    has_conditions: bool,
}

/// Where a value stands.
#[derive(Clone, Copy, Default)]
struct InputPosition<'a> {
    /// `None` inside an object that is given for `JSON`, which takes anything.
    expected: Option<&'a Type>,
    /// It is in a list that is given for `JSON`, so it may be null whatever `expected` says.
    is_json_item: bool,
    has_default: bool,
    /// The field that is given the value. `None` for a condition.
    field: Option<Pos>,
    argument: Argument,
}

impl<'a> Inliner<'a> {
    fn declare(&mut self, definition: &'a Node<ast::VariableDefinition>) {
        let place = InputPosition {
            expected: Some(&definition.ty),
            ..InputPosition::default()
        };
        let default = definition.default_value.as_ref();
        let default = default.and_then(|literal| self.value(literal, place).into_const());
        let position = self.positions.of(definition.location());
        let variable = Variable::new(&definition.ty, default.map(to_json), position);
        self.variables.insert(Name::new(&definition.name), variable);
    }

    fn selections(
        &mut self,
        set: &'a executable::SelectionSet,
        owner: Option<SourceSpan>,
        into: &mut SelectionSet,
    ) {
        if set.is_empty() {
            self.refuse(
                "Select at least one field between the braces.".into(),
                owner,
            );
        }
        for selection in &set.selections {
            let directives = self.directives(selection.directives());
            let (body, owner) = match selection {
                executable::Selection::Field(field) => {
                    let field = self.field(field, directives);
                    let position = field.pos;
                    into.items
                        .push(Positioned::new(Selection::Field(field), position));
                    continue;
                }
                executable::Selection::InlineFragment(inline) => {
                    (&inline.selection_set, inline.location())
                }
                executable::Selection::FragmentSpread(spread) => {
                    match spread.fragment_def(self.document) {
                        Some(fragment) => (&fragment.selection_set, fragment.location()),
                        None => continue,
                    }
                }
            };
            let Some(position) = directives.first().map(|first| first.pos) else {
                self.selections(body, owner, into);
                continue;
            };
            let mut inner = SelectionSet::default();
            self.selections(body, owner, &mut inner);
            let fragment = InlineFragment {
                type_condition: None,
                directives,
                selection_set: Positioned::new(inner, position),
            };
            let fragment = Selection::InlineFragment(Positioned::new(fragment, position));
            into.items.push(Positioned::new(fragment, position));
        }
    }

    fn field(
        &mut self,
        field: &'a Node<executable::Field>,
        directives: Vec<Positioned<Directive>>,
    ) -> Positioned<Field> {
        let position = self.positions.of(field.location());
        let mut inner = SelectionSet::default();
        if let Some(set) = &field.selection_set {
            self.selections(set, field.location(), &mut inner);
        }
        let field = Field {
            alias: field.alias.as_ref().map(|alias| self.name(alias)),
            name: self.name(&field.name),
            arguments: self.arguments(
                &field.arguments,
                &field.definition.arguments,
                Some(position),
            ),
            directives,
            selection_set: Positioned::new(inner, position),
        };
        Positioned::new(field, position)
    }

    fn directives(&mut self, directives: &'a ast::DirectiveList) -> Vec<Positioned<Directive>> {
        self.has_conditions |= !directives.is_empty();
        let each = directives.iter().filter_map(|directive| {
            let definition = self.schema.directive_definitions.get(&directive.name)?;
            let inlined = Directive {
                name: self.name(&directive.name),
                arguments: self.arguments(&directive.arguments, &definition.arguments, None),
            };
            let position = self.positions.of(directive.location());
            Some(Positioned::new(inlined, position))
        });
        each.collect()
    }

    fn arguments(
        &mut self,
        given: &'a [Node<ast::Argument>],
        definitions: &'a [Node<ast::InputValueDefinition>],
        field: Option<Pos>,
    ) -> Vec<(Positioned<Name>, Positioned<Value>)> {
        let each = given.iter().filter_map(|given| {
            let definition = definitions.iter().find(|each| each.name == given.name)?;
            let argument = Argument::named(&given.name);
            let place = InputPosition {
                expected: Some(&definition.ty),
                is_json_item: false,
                has_default: definition.default_value.is_some(),
                field,
                argument,
            };
            let value = self.value(&given.value, place);
            match &value {
                Value::Null | Value::Variable(_) => {}
                Value::List(items) if argument == Argument::Representations => {
                    if let Err(error) = error::enforce(limits::ENTITIES, items.len()) {
                        self.findings.first_error.get_or_insert(error);
                    }
                }
                _ => self.findings.has_user_data |= argument.takes_user_data(),
            }
            let position = self.positions.of(given.value.location());
            Some((self.name(&given.name), Positioned::new(value, position)))
        });
        each.collect()
    }

    fn value(&mut self, literal: &'a Node<ast::Value>, place: InputPosition<'a>) -> Value {
        let type_name = place.expected.map_or("", |ty| ty.inner_named_type());
        match &**literal {
            ast::Value::Variable(name) => self.variable(name, literal.location(), place),
            ast::Value::Null => {
                if place.is_json_item {
                    self.findings.json_items.extend(literal.location());
                }
                Value::Null
            }
            ast::Value::Boolean(flag) => Value::Boolean(*flag),
            ast::Value::Enum(name) => Value::Enum(Name::new(name)),
            ast::Value::String(text) => Value::String(text.clone()),
            ast::Value::Int(digits) => match (type_name, digits.try_to_i32()) {
                ("ID", _) => Value::String(digits.as_str().into()),
                ("Int", Ok(number)) => Value::Number(number.into()),
                _ => self.number(digits.as_str(), literal.location(), place),
            },
            ast::Value::Float(digits) => self.number(digits.as_str(), literal.location(), place),
            ast::Value::List(items) => {
                let place = InputPosition {
                    is_json_item: place.expected.is_some_and(|ty| !ty.is_list()),
                    ..place.inside(place.expected.map(Type::item_type), false)
                };
                Value::List(items.iter().map(|item| self.value(item, place)).collect())
            }
            ast::Value::Object(fields) => self.object(fields, type_name, place),
        }
    }

    fn object(
        &mut self,
        fields: &'a [(apollo_compiler::Name, Node<ast::Value>)],
        type_name: &str,
        place: InputPosition<'a>,
    ) -> Value {
        let input = self.schema.get_input_object(type_name);
        let mut object = IndexMap::new();
        for (key, literal) in fields {
            let definition = input.and_then(|input| input.fields.get(key));
            let place = place.inside(
                definition.map(|definition| &*definition.ty),
                definition.is_some_and(|definition| definition.default_value.is_some()),
            );
            let value = self.value(literal, place);
            if object.insert(Name::new(key), value).is_some() {
                let message = format!("There can be only one input field named \"{key}\".");
                self.refuse(message, key.location());
            }
        }
        Value::Object(object)
    }

    fn number(
        &mut self,
        digits: &str,
        span: Option<SourceSpan>,
        place: InputPosition<'a>,
    ) -> Value {
        if let Ok(serde_json::Value::Number(number)) = json::parse(digits.as_bytes()) {
            if number.is_f64() && (place.argument.takes_user_data() || place.field.is_none()) {
                self.findings
                    .numbers
                    .push((digits.into(), place.argument.part()));
            }
            return Value::Number(number);
        }
        self.refuse(format!("The number {digits} is out of range."), span);
        Value::Null
    }

    fn variable(
        &mut self,
        name: &str,
        span: Option<SourceSpan>,
        place: InputPosition<'a>,
    ) -> Value {
        let name = Name::new(name);
        let Some(variable) = self.variables.get_mut(&name) else {
            self.refuse(format!("Variable \"${name}\" is not defined."), span);
            return Value::Null;
        };
        variable.add_use(place.argument);
        self.findings.has_user_data |= place.argument.takes_user_data() && variable.has_default();
        if let Some(expected) = place.expected.filter(|ty| ty.is_non_null())
            && !variable.declared.is_non_null()
        {
            if place.is_json_item {
                if variable.declared == expected.clone().nullable() {
                    self.findings.json_items.extend(span);
                }
            } else if !variable.has_default() && !place.has_default {
                let message = format!(
                    "Variable \"${name}\" of type \"{}\" used in position expecting type \"{expected}\".",
                    variable.declared
                );
                self.refuse(message, span);
            } else if let Some(field) = place.field {
                let position = self.positions.of(span);
                variable.require(Requirement { field, position });
            }
        }
        Value::Variable(name)
    }

    fn name(&self, name: &apollo_compiler::Name) -> Positioned<Name> {
        Positioned::new(Name::new(name), self.positions.of(name.location()))
    }

    fn refuse(&mut self, message: String, span: Option<SourceSpan>) {
        let error = error::invalid(message, Some(self.positions.of(span)));
        self.findings.first_error.get_or_insert(error);
    }
}

impl<'a> InputPosition<'a> {
    /// The place of an item or a field of the value that stands here.
    fn inside(self, expected: Option<&'a Type>, has_default: bool) -> Self {
        Self {
            expected,
            is_json_item: false,
            has_default,
            field: self.field,
            argument: self.argument.part(),
        }
    }
}
