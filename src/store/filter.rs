//! Turns a search filter into a condition on `user_schemas`.

use schemagate_entity::{
    authenticator,
    user_schema::{Column, Relation},
};
use sea_orm::{
    ColumnTrait, Condition, DbBackend, ExprTrait, RelationTrait,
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
            let column = match (field, ignore_case) {
                (TextField::Id, false) => Column::Id,
                (TextField::Id, true) => Column::IdKey,
                (TextField::Type, false) => Column::TypeName,
                (TextField::Type, true) => Column::TypeKey,
            };
            let text = if *ignore_case {
                fold_case(text)
            } else {
                text.clone()
            };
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
        Filter::All(filters) => balanced(filters, Condition::all, backend),
        Filter::Any(filters) => balanced(filters, Condition::any, backend),
        Filter::Not(filter) => condition(filter, backend).not(),
    }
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

/// Joins the filters as a balanced tree, because SQLite refuses an expression deeper than 1,000.
fn balanced(filters: &[Filter], join: fn() -> Condition, backend: DbBackend) -> Condition {
    if let [only] = filters {
        return condition(only, backend);
    }
    let (left, right) = filters.split_at(filters.len() / 2);
    join()
        .add(balanced(left, join, backend))
        .add(balanced(right, join, backend))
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
