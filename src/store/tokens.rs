//! Stores tokens by their hash, and lists their owners.

use schemagate_entity::{owner, token};
use sea_orm::{
    ColumnTrait, ConnectionTrait, EntityTrait, ExprTrait, QueryFilter, QueryOrder, sea_query::Expr,
};

use super::{Reader, Transaction, rows};
use crate::domain::{Owner, Permissions, Result, Timestamp, Token};

fn token(row: token::Model) -> Result<Token> {
    Ok(Token {
        id: row.id,
        name: row.name,
        owner: rows::name(&row.owner)?,
        permissions: Permissions(row.permissions as u8),
        created_at: Timestamp(row.created_at),
        expires_at: row.expires_at.map(Timestamp),
        revoked_at: row.revoked_at.map(Timestamp),
    })
}

impl<C: ConnectionTrait> Reader<C> {
    pub async fn token(&self, hash: &str) -> Result<Option<Token>> {
        token::Entity::find()
            .filter(token::Column::Hash.eq(hash))
            .one(&self.0)
            .await?
            .map(token)
            .transpose()
    }

    /// Every owner that has or had a schema or a token, by name.
    pub async fn owners(&self) -> Result<Vec<Owner>> {
        let found = owner::Entity::find()
            .order_by_asc(owner::Column::Id)
            .all(&self.0)
            .await?;
        found.iter().map(|row| rows::name(&row.id)).collect()
    }

    /// Of every owner, oldest first.
    pub async fn tokens(&self) -> Result<Vec<Token>> {
        let query = token::Entity::find()
            .order_by_asc(token::Column::CreatedAt)
            .order_by_asc(token::Column::Id);
        query.all(&self.0).await?.into_iter().map(token).collect()
    }
}

impl Transaction {
    pub async fn add_token(&self, token: &Token, hash: String) -> Result<()> {
        let row = token::Model {
            id: token.id.clone(),
            hash,
            owner: token.owner.to_string(),
            name: token.name.clone(),
            permissions: token.permissions.0.into(),
            created_at: token.created_at.0,
            expires_at: token.expires_at.map(|time| time.0),
            revoked_at: None,
        };
        token::Entity::insert(token::ActiveModel::from(row))
            .exec_without_returning(self.connection())
            .await?;
        Ok(())
    }

    pub async fn revoke_token(&self, token: &Token) -> Result<()> {
        let count = Expr::col(owner::Column::Revocations).add(1);
        let counter = owner::Entity::update_many().col_expr(owner::Column::Revocations, count);
        counter
            .filter(owner::Column::Id.eq(token.owner.as_str()))
            .exec(self.connection())
            .await?;
        let mark = token::Entity::update_many()
            .col_expr(token::Column::RevokedAt, Timestamp::now().0.into());
        mark.filter(token::Column::Id.eq(&token.id))
            .exec(self.connection())
            .await?;
        Ok(())
    }
}
