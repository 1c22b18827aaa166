//! What a user may do with a database.

use sj_exec::{Envelope, Join, Query, Resources, Source};
use sj_store::{Database, Heading, PoolOptions, Scratch, Selection};

use super::disk::Disk;
use crate::Outcome;

/// The texts are layers of the database and algorithms.
#[derive(Clone, Copy)]
pub(super) enum Task {
    Check,
    Export(&'static str),
    Window(&'static str, &'static str),
    Join(&'static str, &'static str),
    Insert(&'static str),
    Delete(&'static str),
    Drop(&'static str),
    Compact,
}

pub(super) const TASKS: [Task; 21] = [
    Task::Check,
    Task::Export("types"),
    Task::Export("rows"),
    Task::Window("rows", "rtree"),
    Task::Window("rows", "levels"),
    Task::Window("rows", "dot"),
    Task::Window("points", "bitmap"),
    Task::Join("points", "auto"),
    Task::Join("points", "pq"),
    Task::Join("points", "levels"),
    Task::Join("points", "sjb"),
    Task::Join("rows", "stt"),
    Task::Join("rows", "hhsj"),
    Task::Join("rows", "dot"),
    Task::Insert("rows"),
    Task::Insert("points"),
    Task::Delete("rows"),
    Task::Delete("points"),
    Task::Drop("rows"),
    Task::Drop("points"),
    Task::Compact,
];

pub(super) fn run(task: Task, disk: Disk) -> Outcome {
    let database = Database::with_backend("a.sj", disk, PoolOptions::pages(256))?;
    let (resources, scratch) = (Resources::default().memory(256 << 20), Scratch::default());
    let layer = |name| database.read()?.layer(name);
    let query = |name| layer(name).map(|it| Query::new(it.into()).resources(resources.clone()));
    let window = Envelope::new(-20.0, 0.0, 10.0, 30.0);
    match task {
        Task::Check => drop(database.read()?.check(&scratch)?),
        Task::Export(name) => drop(query(name)?.plan()?.collect()?),
        Task::Window(name, algorithm) => {
            let query = || query(name).map(|query| query.window(window).algorithm(algorithm));
            let counted = query()?.for_count(true).plan()?.count();
            query()?.plan()?.collect().and(counted)?;
        }
        Task::Join(right, algorithm) => {
            let commit = database.read()?;
            let join = Join::new(Source::from(commit.layer("rows")?), commit.layer(right)?.into());
            join.window(window).algorithm(algorithm).resources(resources).plan()?.count()?;
        }
        Task::Insert(name) => {
            let (layer, mut transaction) = (layer(name)?, database.begin(&scratch)?);
            layer.parts().first().ok_or("no rows")?;
            let all = Vec::from_iter(0..layer.attributes().len());
            let rows = layer.read(0, &all, Selection::All)?;
            let heading = Heading::new(name, layer.attributes().clone(), layer.crs().cloned());
            let (intake, few) = (transaction.intake(name, heading)?, rows.ids.len().min(8));
            let columns = Vec::from_iter(rows.attributes.iter().map(|array| array.slice(0, few)));
            intake.push(0.., &columns, &rows.geometry.slice(0, few))?;
            transaction.insert(name, intake)?;
            transaction.commit()?;
        }
        Task::Delete(name) => {
            let (layer, mut transaction) = (layer(name)?, database.begin(&scratch)?);
            layer.parts().first().ok_or("no rows")?;
            transaction
                .delete(name, layer.read(0, &[], Selection::All)?.ids.into_iter().step_by(150))?;
            transaction.commit()?;
        }
        Task::Drop(name) => {
            let mut transaction = database.begin(&scratch)?;
            transaction.drop_layer(name)?;
            transaction.commit()?;
        }
        Task::Compact => database.compact(&scratch)?,
    }
    Ok(())
}
