//! Reads the current state of schemas: by key, and by search.

use schemagate_entity::user_schema::{self, Column, Relation};
use sea_orm::{
    ColumnTrait, ConnectionTrait, ExprTrait, QueryFilter, QueryOrder, QuerySelect, Select,
    sea_query::{BinOper, Expr},
};

use super::{
    KEYS_PER_STATEMENT, Reader, filter,
    owned::Owned,
    rows::{self, RecordRow},
};
use crate::domain::{
    Filter, Lookup, Order, OrderField, Owner, Position, Record, Result, SortValue,
};

/// SQLite adds the limit to the offset, and the sum must fit in 64 bits.
const MAX_OFFSET: u64 = i64::MAX as u64 / 2;

/// The part of an ordered result to read.
#[derive(Clone, Default)]
pub struct Window {
    pub after: Option<Position>,
    pub before: Option<Position>,
    pub offset: u64,
    pub limit: usize,
}

impl Window {
    fn apply(&self, query: Select<user_schema::Entity>) -> Select<user_schema::Entity> {
        query
            .limit(self.limit as u64)
            .offset(Ord::min(self.offset, MAX_OFFSET))
    }
}

impl<C: ConnectionTrait> Reader<C> {
    /// The records that exist, in no order.
    pub async fn records(&self, owner: &Owner, lookups: &[Lookup]) -> Result<Vec<Record>> {
        let mut ids = Vec::new();
        let mut types = Vec::new();
        for lookup in lookups {
            match lookup {
                Lookup::Id(id) => ids.push(id.as_str()),
                Lookup::Type(key) => types.push(key.as_str()),
            }
        }
        let mut found = Vec::new();
        for (column, keys) in [(Column::Id, ids), (Column::TypeKey, types)] {
            for keys in keys.chunks(KEYS_PER_STATEMENT) {
                let query =
                    user_schema::Entity::owned_by(owner).filter(column.is_in(keys.iter().copied()));
                found.extend(self.fetch_records(query).await?);
            }
        }
        Ok(found)
    }

    /// By type.
    pub async fn all_records(&self, owner: &Owner) -> Result<Vec<Record>> {
        self.fetch_records(user_schema::Entity::owned_by(owner).order_by_asc(Column::TypeKey))
            .await
    }

    pub async fn search(
        &self,
        owner: &Owner,
        filter: &Filter,
        order: Order,
        window: &Window,
    ) -> Result<Vec<Record>> {
        let (later, earlier, direction) = if order.descending {
            (
                BinOper::SmallerThan,
                BinOper::GreaterThan,
                sea_orm::Order::Desc,
            )
        } else {
            (
                BinOper::GreaterThan,
                BinOper::SmallerThan,
                sea_orm::Order::Asc,
            )
        };
        let mut query = self
            .matching(owner, filter)
            .order_by(sort_key(order.field), direction.clone());
        // Ids and types are unique, so they need no tie-breaker and their own indexes give the
        // order.
        if !matches!(order.field, OrderField::Id | OrderField::Type) {
            query = query.order_by(Column::Id, direction);
        }
        for (position, comparison) in [(&window.after, later), (&window.before, earlier)] {
            if let Some(position) = position {
                query = query.filter(compare_with(position, order.field, comparison));
            }
        }
        self.fetch_records(window.apply(query)).await
    }

    /// No index gives this order, so it reads every schema that matches. The window's cursors are
    /// ignored.
    pub async fn search_by_creation_date(
        &self,
        owner: &Owner,
        filter: &Filter,
        descending: bool,
        window: &Window,
    ) -> Result<Vec<Record>> {
        let direction = if descending {
            sea_orm::Order::Desc
        } else {
            sea_orm::Order::Asc
        };
        let query = self
            .matching(owner, filter)
            .order_by(super::creation_dates::expression(), direction.clone())
            .order_by(Column::Id, direction);
        self.fetch_records(window.apply(query)).await
    }

    pub async fn count(&self, owner: &Owner, filter: &Filter) -> Result<i64> {
        let query = self
            .matching(owner, filter)
            .select_only()
            .expr(Column::Id.count());
        Ok(query.into_tuple().one(&self.0).await?.unwrap_or(0))
    }

    fn matching(&self, owner: &Owner, filter: &Filter) -> Select<user_schema::Entity> {
        user_schema::Entity::owned_by(owner)
            .filter(filter::condition(filter, self.0.get_database_backend()))
    }

    /// Reads each schema and its authenticators in one statement, so that a record never mixes two
    /// versions. A join would repeat the schema's row, and `LIMIT` would then count authenticators.
    async fn fetch_records(&self, query: Select<user_schema::Entity>) -> Result<Vec<Record>> {
        // Raw SQL, because the builder cannot order the input of an aggregate.
        let kinds = Expr::cust("string_agg(CAST(kind AS text), ',' ORDER BY position)");
        let authenticators = filter::related(Relation::Authenticators).expr(kinds).take();
        let query = query.expr_as(authenticators, "authenticators");
        let found = query.into_model::<RecordRow>().all(&self.0).await?;
        found.into_iter().map(rows::record).collect()
    }
}

fn sort_key(field: OrderField) -> Expr {
    match field {
        OrderField::Id => Column::Id.into_expr(),
        OrderField::Type => Column::TypeKey.into_expr(),
        OrderField::State => Column::State.into_expr(),
        OrderField::Revision => Column::Revision.into_expr(),
        OrderField::ChangeDate => Column::ChangedAt.into_expr(),
    }
}

/// Selects the schemas on one side of a cursor's position.
fn compare_with(position: &Position, field: OrderField, comparison: BinOper) -> Expr {
    match &position.value {
        SortValue::Text(text) => sort_key(field).binary(comparison, text),
        SortValue::Number(number) => {
            let cursor = Expr::tuple([Expr::val(*number), Expr::val(position.id.as_str())]);
            Expr::tuple([sort_key(field), Column::Id.into_expr()]).binary(comparison, cursor)
        }
    }
}
