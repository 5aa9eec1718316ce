//! Builds the queries that need more than SeaORM's finders. Callers' text is only ever a bound value.

use sea_orm::{ConnectionTrait, DbBackend, QueryResult, Statement, Value};

use crate::domain::{Filter, Owner, Result, TextField, TextMethod, fold_case};

pub(super) struct Sql {
    backend: DbBackend,
    values: Vec<Value>,
}

impl Sql {
    /// The owner is always `$1`.
    pub fn new(database: &impl ConnectionTrait, owner: &Owner) -> Self {
        Self {
            backend: database.get_database_backend(),
            values: vec![owner.as_str().into()],
        }
    }

    /// Gives the value's placeholder.
    pub fn bind(&mut self, value: impl Into<Value>) -> String {
        self.values.push(value.into());
        format!("${}", self.values.len())
    }

    pub fn list<T>(
        &mut self,
        items: &[T],
        mut item: impl FnMut(&mut Self, &T) -> String,
    ) -> String {
        items
            .iter()
            .map(|each| item(self, each))
            .collect::<Vec<_>>()
            .join(", ")
    }

    pub async fn rows<T>(
        self,
        database: &impl ConnectionTrait,
        text: String,
        read: impl Fn(&QueryResult) -> Result<T>,
    ) -> Result<Vec<T>> {
        let statement = Statement::from_sql_and_values(self.backend, text, self.values);
        database
            .query_all_raw(statement)
            .await?
            .iter()
            .map(read)
            .collect()
    }

    /// A condition on `user_schemas s`.
    pub fn condition(&mut self, filter: &Filter) -> String {
        match filter {
            Filter::Text {
                field,
                method,
                text,
                ignore_case,
            } => {
                let column = match (field, ignore_case) {
                    (TextField::Id, false) => "s.id",
                    (TextField::Id, true) => "s.id_key",
                    (TextField::Type, false) => "s.type_name",
                    (TextField::Type, true) => "s.type_key",
                };
                self.text(
                    column,
                    *method,
                    if *ignore_case {
                        fold_case(text)
                    } else {
                        text.clone()
                    },
                )
            }
            Filter::State(state) => format!("s.state = {}", self.bind(*state)),
            Filter::Authenticator(kind) => format!(
                "EXISTS (SELECT 1 FROM authenticators a WHERE a.owner = s.owner AND a.schema_id = s.id AND a.kind = {})",
                self.bind(*kind),
            ),
            Filter::All(filters) => self.group(filters, "AND", "TRUE"),
            Filter::Any(filters) => self.group(filters, "OR", "FALSE"),
            Filter::Not(filter) => format!("NOT ({})", self.condition(filter)),
        }
    }

    /// Splits in halves, because SQLite refuses an expression tree deeper than 1,000.
    fn group(&mut self, filters: &[Filter], joint: &str, empty: &str) -> String {
        match filters {
            [] => empty.into(),
            [only] => self.condition(only),
            _ => {
                let (left, right) = filters.split_at(filters.len() / 2);
                format!(
                    "({} {joint} {})",
                    self.group(left, joint, empty),
                    self.group(right, joint, empty)
                )
            }
        }
    }

    /// Avoids `LIKE`, which has wildcards and differs between the databases.
    fn text(&mut self, column: &str, method: TextMethod, text: String) -> String {
        // No stored name holds NUL, and PostgreSQL would refuse it.
        if text.contains('\0') {
            return "FALSE".into();
        }
        let length = text.chars().count();
        let text = self.bind(text);
        match (method, self.backend) {
            (TextMethod::Equals, _) => format!("{column} = {text}"),
            (TextMethod::StartsWith, _) => format!("substr({column}, 1, {length}) = {text}"),
            (TextMethod::EndsWith, _) => {
                format!("substr({column}, length({column}) - {length} + 1) = {text}")
            }
            (TextMethod::Contains, DbBackend::Postgres) => format!("strpos({column}, {text}) > 0"),
            (TextMethod::Contains, _) => format!("instr({column}, {text}) > 0"),
        }
    }
}
