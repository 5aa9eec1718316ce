//! Turns a search filter into a condition on `user_schemas`.

use indexmap::IndexMap;
use schemagate_entity::{
    authenticator,
    user_schema::{Column, Relation},
};
use sea_orm::{
    ColumnTrait, Condition, DbBackend, ExprTrait, IdenStatic, RelationTrait,
    sea_query::{Expr, Func, Query, SelectStatement},
};

use crate::domain::{Filter, TextField, TextMethod, fold_case};

pub(super) fn condition(filter: &Filter, backend: DbBackend) -> Condition {
    match filter {
        Filter::Text {
            field,
            method,
            text,
            ignore_case,
        } => {
            let (column, text) = operands(*field, text, *ignore_case);
            text_matches(column, *method, text, backend).into()
        }
        Filter::State(state) => Column::State.eq(*state as i32).into(),
        Filter::Authenticator(kind) => {
            let mut matching = related(Relation::Authenticators);
            matching
                .expr(Expr::Constant(1.into()))
                .and_where(authenticator::Column::Kind.eq(*kind as i32));
            Expr::exists(matching).into()
        }
        Filter::All(filters) if filters.is_empty() => constant(true).into(),
        Filter::Any(filters) if filters.is_empty() => constant(false).into(),
        Filter::All(filters) => {
            let each = filters.iter().map(|filter| condition(filter, backend));
            balanced(each.collect(), Condition::all)
        }
        Filter::Any(filters) => balanced(alternatives(filters, backend), Condition::any),
        Filter::Not(filter) => condition(filter, backend).not(),
    }
}

fn operands(field: TextField, text: &str, ignore_case: bool) -> (Column, String) {
    match (field, ignore_case) {
        (TextField::Id, false) => (Column::Id, text.into()),
        (TextField::Id, true) => (Column::IdKey, fold_case(text)),
        (TextField::Type, false) => (Column::TypeName, text.into()),
        (TextField::Type, true) => (Column::TypeKey, fold_case(text)),
    }
}

/// The exact matches on one column become one `IN`. SQLite's time to plan a query grows with the
/// square of the number of alternatives that an index can serve.
fn alternatives(filters: &[Filter], backend: DbBackend) -> Vec<Condition> {
    let mut lists = IndexMap::new();
    let mut all = Vec::new();
    for filter in filters {
        match filter {
            Filter::Text {
                field,
                method: TextMethod::Equals,
                text,
                ignore_case,
            } if !text.contains('\0') => {
                let (column, text) = operands(*field, text, *ignore_case);
                let (_, texts) = lists.entry(column.as_str()).or_insert((column, Vec::new()));
                texts.push(text);
            }
            other => all.push(condition(other, backend)),
        }
    }
    let lists = lists.into_values();
    all.extend(lists.map(|(column, texts)| column.is_in(texts).into()));
    all
}

/// A subquery over the rows that the relation links to the outer query's schema. It selects nothing
/// yet.
pub(super) fn related(relation: Relation) -> SelectStatement {
    let relation = relation.def();
    Query::select()
        .from(relation.to_tbl.clone())
        .cond_where(Condition::from(relation))
        .take()
}

fn constant(value: bool) -> Expr {
    Expr::Constant(value.into())
}

/// Joins one or more conditions as a balanced tree, because SQLite refuses an expression deeper than
/// 1,000.
fn balanced(mut left: Vec<Condition>, join: fn() -> Condition) -> Condition {
    if left.len() == 1 {
        return left.remove(0);
    }
    let right = left.split_off(left.len() / 2);
    join().add(balanced(left, join)).add(balanced(right, join))
}

/// Avoids `LIKE`, which has wildcards and treats letter case differently in the two databases.
fn text_matches(column: Column, method: TextMethod, text: String, backend: DbBackend) -> Expr {
    // No stored name holds NUL, and PostgreSQL would refuse it.
    if text.contains('\0') {
        return constant(false);
    }
    let length = i32::try_from(text.chars().count()).unwrap_or(i32::MAX);
    let name = column.into_expr();
    match method {
        TextMethod::Equals => name.eq(text),
        TextMethod::StartsWith => Func::cust("substr").arg(name).arg(1).arg(length).eq(text),
        TextMethod::EndsWith => {
            let start = Func::char_length(name.clone()).sub(length - 1);
            Func::cust("substr").arg(name).arg(start).eq(text)
        }
        TextMethod::Contains => {
            let position = if backend == DbBackend::Postgres {
                "strpos"
            } else {
                "instr"
            };
            Func::cust(position).arg(name).arg(text).gt(0)
        }
    }
}
