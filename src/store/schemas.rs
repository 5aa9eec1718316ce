//! Reads the current state of schemas: by key, and by search.

use sea_orm::ConnectionTrait;

use super::{KEYS_PER_STATEMENT, Reader, rows, sql::Sql};
use crate::domain::{
    Filter, Lookup, Order, OrderField, Owner, Position, Record, Result, SortValue,
};

/// The part of an ordered result to read.
#[derive(Clone, Default)]
pub struct Window {
    pub after: Option<Position>,
    pub before: Option<Position>,
    pub offset: u64,
    pub limit: usize,
}

impl<C: ConnectionTrait> Reader<C> {
    /// The records that exist, in no order.
    pub async fn records(&self, owner: &Owner, lookups: &[Lookup]) -> Result<Vec<Record>> {
        let (mut ids, mut types) = (Vec::new(), Vec::new());
        for lookup in lookups {
            match lookup {
                Lookup::Id(id) => ids.push(id.as_str()),
                Lookup::Type(key) => types.push(key.as_str()),
            }
        }
        let mut found = Vec::new();
        for (column, keys) in [("id", ids), ("type_key", types)] {
            for keys in keys.chunks(KEYS_PER_STATEMENT) {
                let mut sql = Sql::new(&self.0, owner);
                let keys = sql.list(keys, |sql, key| sql.bind(*key));
                let text = format!(
                    "{} WHERE s.owner = $1 AND s.{column} IN ({keys})",
                    rows::RECORD
                );
                found.extend(sql.rows(&self.0, text, rows::record).await?);
            }
        }
        Ok(found)
    }

    pub async fn search(
        &self,
        owner: &Owner,
        filter: &Filter,
        order: Order,
        window: &Window,
    ) -> Result<Vec<Record>> {
        let column = match order.field {
            OrderField::Id => None,
            OrderField::Type => Some("s.type_key"),
            OrderField::State => Some("s.state"),
            OrderField::Revision => Some("s.revision"),
            OrderField::ChangeDate => Some("s.changed_at"),
        };
        // Ids and types are unique, so they need no tie-breaker and their own indexes give the order.
        let tied = !matches!(order.field, OrderField::Id | OrderField::Type);
        let column = column.unwrap_or("s.id");
        let (later, earlier, direction) = if order.descending {
            ("<", ">", "DESC")
        } else {
            (">", "<", "ASC")
        };

        let mut sql = Sql::new(&self.0, owner);
        let mut conditions = vec!["s.owner = $1".into(), sql.condition(filter)];
        for (position, sign) in [(&window.after, later), (&window.before, earlier)] {
            conditions.extend(position.as_ref().map(|position| match &position.value {
                SortValue::Text(text) => format!("{column} {sign} {}", sql.bind(text)),
                SortValue::Number(number) => {
                    format!(
                        "({column}, s.id) {sign} ({}, {})",
                        sql.bind(*number),
                        sql.bind(position.id.as_str())
                    )
                }
            }));
        }
        let text = format!(
            "{} WHERE {} ORDER BY {column} {direction}{} LIMIT {} OFFSET {}",
            rows::RECORD,
            conditions.join(" AND "),
            if tied {
                format!(", s.id {direction}")
            } else {
                String::new()
            },
            window.limit,
            sql.bind(
                i64::try_from(window.offset)
                    .unwrap_or(i64::MAX)
                    .min(i64::MAX / 2)
            ),
        );
        sql.rows(&self.0, text, rows::record).await
    }

    pub async fn count(&self, owner: &Owner, filter: &Filter) -> Result<i64> {
        let mut sql = Sql::new(&self.0, owner);
        let text = format!(
            "SELECT count(*) FROM user_schemas s WHERE s.owner = $1 AND {}",
            sql.condition(filter)
        );
        Ok(sql
            .rows(&self.0, text, |row| Ok(row.try_get_by_index::<i64>(0)?))
            .await?
            .into_iter()
            .sum())
    }
}
