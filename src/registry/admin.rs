//! The use cases of commands. Whoever can open the database may do anything in it, so no token is
//! checked.

use crate::{
    domain::{Error, FormerSettings, Lookup, Owner, Record, Result, SchemaId},
    store::{Role, Store},
};

/// An open database. Its other methods are in [`super::tokens`], [`super::import`] and
/// [`super::export`].
pub struct Admin {
    pub(super) store: Store,
}

impl Admin {
    pub async fn open(url: &str, role: Role) -> Result<Self> {
        Ok(Self {
            store: Store::open(url, role).await?,
        })
    }

    pub async fn close(self) {
        self.store.close().await;
    }

    pub fn description(&self) -> &str {
        &self.store.description
    }

    /// Whether the database had no tables when it was opened.
    pub fn is_new(&self) -> bool {
        self.store.is_new
    }

    pub fn is_missing_file(&self) -> bool {
        self.store.is_missing_file
    }

    /// The number and text of a schema's earlier revisions, and its former settings.
    pub async fn past(
        &self,
        owner: &Owner,
        id: &SchemaId,
    ) -> Result<(Vec<(i32, String)>, Vec<FormerSettings>)> {
        let reader = self.store.snapshot().await?;
        let Some(record) = reader
            .records(owner, &[Lookup::Id(id.clone())])
            .await?
            .pop()
        else {
            return Ok(Default::default());
        };
        let revisions = reader
            .earlier_documents(owner, &record.revision_key())
            .await?;
        Ok((revisions, reader.former_settings(&record).await?))
    }

    /// Every owner that has or had a schema or a token, by name.
    pub async fn owners(&self) -> Result<Vec<Owner>> {
        self.store.reader().owners().await
    }

    /// A mistyped owner would otherwise give an empty list or backup that looks like a good one.
    pub(super) async fn ensure_owner_exists(&self, owner: &Owner) -> Result<()> {
        if self.owners().await?.contains(owner) {
            return Ok(());
        }
        Err(Error::Invalid(format!(
            "The database has no owner {:?}",
            owner.as_str()
        )))
    }

    /// All of an owner's schemas, by type.
    pub async fn records(&self, owner: &Owner) -> Result<Vec<Record>> {
        self.store.reader().all_records(owner).await
    }

    /// Like [`Admin::choose_owner`], for a command that reads.
    pub async fn existing_owner(&self, named: Option<Owner>) -> Result<Owner> {
        let owner = self.choose_owner(named, "--owner").await?;
        self.ensure_owner_exists(&owner).await.map(|()| owner)
    }

    /// The owner that a command means: the one named, else the database's only one, else `default`.
    pub async fn choose_owner(&self, named: Option<Owner>, flag: &str) -> Result<Owner> {
        if let Some(owner) = named {
            return Ok(owner);
        }
        let mut owners = self.owners().await?;
        if owners.len() > 1 {
            let names: Vec<_> = owners
                .iter()
                .map(|owner| format!("{:?}", owner.as_str()))
                .collect();
            return Err(Error::Invalid(format!(
                "The database has several owners ({}); choose one with {flag}",
                names.join(", ")
            )));
        }
        Ok(owners.pop().unwrap_or_default())
    }
}
