//! The spatial index of a layer: an SQLite R*-tree, packed in Hilbert order (Kamel and Faloutsos,
//! "On Packing R-trees", 1993).
//!
//! SQLite has no bulk load, so the nodes go straight into the three tables that it keeps for a tree:
//! `_node` has each node's bytes, `_parent` each node's parent, and `_rowid` each row's leaf.

use std::path::Path;

use bytemuck::{Pod, Zeroable};
use rusqlite::{Connection, Statement, params};
use sj_buffer::{Scratch, Sorter};
use sj_core::{Budget, Envelope, Rect};

use super::catalog::Package;
use super::layer::Layer;
use crate::error::Fault;
use crate::sql::quoted;

/// What the names of a tree's three tables end in.
pub(super) const TABLES: [&str; 3] = ["_node", "_parent", "_rowid"];
/// The most cells that SQLite gives a node.
const FANOUT: usize = 51;
/// The tree's depth and the number of cells, and for each cell an id and four sides.
const NODE_BYTES: usize = 2 + 2 + FANOUT * (8 + 4 * 4);
const ROOT: i64 = 1;
/// The memory of each of the two sorts. A job leaves that much to its writer.
const SORT_BYTES: u64 = 6 << 20;
/// How many rows one statement inserts into `_rowid`.
const STATEMENT_ROWS: usize = 256;

/// The box of a row.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Entry {
    key: u64,
    id: i64,
    rect: Rect,
}

impl Entry {
    pub(super) fn new(envelope: &Envelope, id: i64) -> Self {
        let rect = Rect::enclosing(envelope);
        Self { key: sj_core::hilbert_key(&rect), id, rect }
    }
}

pub(super) struct Loader {
    entries: Sorter<Entry>,
    /// Each row's id and its leaf. A table is quickest to fill in the order of its keys.
    leaves: Sorter<[i64; 2]>,
}

/// The sorts spill beside the output, whatever folder the job has for its own.
fn failed(error: sj_buffer::Error) -> Fault {
    match error {
        sj_buffer::Error::Spill { cause, .. } => Fault::new(cause),
        other => Fault::new(other.message()),
    }
}

impl Loader {
    pub(super) fn new(folder: &Path) -> Self {
        let scratch = Scratch::new(Budget::new(2 * SORT_BYTES), folder);
        Self {
            entries: Sorter::new(&scratch, SORT_BYTES, |entry: &Entry| entry.key),
            leaves: Sorter::new(&scratch, SORT_BYTES, |[id, _]: &[i64; 2]| id.cast_unsigned()),
        }
    }

    /// Adds entries whose ids count from `first_id`.
    pub(super) fn push(&self, mut entries: Vec<Entry>, first_id: i64) -> Result<(), Fault> {
        entries.iter_mut().for_each(|entry| entry.id += first_id);
        self.entries.push(&entries).map_err(failed)
    }

    /// Makes the tree `name` in the main database.
    pub(super) fn finish(&self, connection: &Connection, name: &str) -> Result<(), Fault> {
        create_empty(Package { connection, schema: "main" }, name)?;
        let insert = |table: &str, rows: usize| {
            let (table, values) = (quoted(&format!("{name}{table}")), vec!["(?, ?)"; rows]);
            connection.prepare(&format!("INSERT INTO {table} VALUES {}", values.join(", ")))
        };
        let mut packer = Packer {
            nodes: insert("_node", 1)?,
            parents: insert("_parent", 1)?,
            leaves: &self.leaves,
            placed: Vec::new(),
            levels: vec![Vec::new()],
            last_node: ROOT,
        };
        for entries in self.entries.finish().map_err(failed)? {
            for entry in entries.map_err(failed)? {
                packer.add(0, (entry.id, entry.rect))?;
            }
        }
        packer.finish()?;
        let (mut many, mut one) = (insert("_rowid", STATEMENT_ROWS)?, insert("_rowid", 1)?);
        for leaves in self.leaves.finish().map_err(failed)? {
            let leaves = leaves.map_err(failed)?;
            let (whole, rest) = leaves.as_chunks::<STATEMENT_ROWS>();
            for rows in whole {
                many.execute(rusqlite::params_from_iter(rows.as_flattened()))?;
            }
            rest.iter().try_for_each(|row| one.execute(*row).map(drop))?;
        }
        Ok(())
    }
}

/// Fills nodes from the leaves up, with one in hand on each level.
struct Packer<'a> {
    nodes: Statement<'a>,
    parents: Statement<'a>,
    leaves: &'a Sorter<[i64; 2]>,
    /// Rows with their leaves, which go to `leaves` some thousands at a time.
    placed: Vec<[i64; 2]>,
    levels: Vec<Vec<(i64, Rect)>>,
    last_node: i64,
}

impl Packer<'_> {
    fn add(&mut self, level: usize, cell: (i64, Rect)) -> Result<(), Fault> {
        if level == self.levels.len() {
            self.levels.push(Vec::new());
        } else if self.levels[level].len() == FANOUT {
            self.close(level)?;
        }
        self.levels[level].push(cell);
        Ok(())
    }

    /// Writes the node in hand, which has cells, and adds it to the level above.
    fn close(&mut self, level: usize) -> Result<(), Fault> {
        let cells = &self.levels[level];
        let rect = cells.iter().fold(cells[0].1, |all, (_, rect)| all.union(rect));
        self.last_node += 1;
        self.write(level, self.last_node)?;
        self.add(level + 1, (self.last_node, rect))
    }

    fn write(&mut self, level: usize, node: i64) -> Result<(), Fault> {
        let (cells, mut bytes) = (&mut self.levels[level], Vec::with_capacity(NODE_BYTES));
        let depth = if node == ROOT { level } else { 0 };
        bytes.extend([depth, cells.len()].map(|it| (it as u16).to_be_bytes()).as_flattened());
        for (id, rect) in cells.drain(..) {
            let sides = [rect.min_x, rect.max_x, rect.min_y, rect.max_y];
            bytes.extend(id.to_be_bytes());
            bytes.extend(sides.map(f32::to_be_bytes).as_flattened());
            match level {
                0 => self.placed.push([id, node]),
                _ => self.parents.execute([id, node]).map(drop)?,
            }
        }
        bytes.resize(NODE_BYTES, 0);
        self.nodes.execute(params![node, bytes])?;
        if self.placed.len() >= 4096 || node == ROOT {
            self.leaves.push(&self.placed).map_err(failed)?;
            self.placed.clear();
        }
        Ok(())
    }

    fn finish(mut self) -> Result<(), Fault> {
        let mut level = 0;
        while level + 1 < self.levels.len() {
            self.close(level)?;
            level += 1;
        }
        self.write(level, ROOT)
    }
}

/// Makes a tree that lacks even its root.
pub(super) fn create_empty(package: Package, name: &str) -> Result<(), Fault> {
    let (tree, nodes) = (package.qualify(name), package.qualify(&format!("{name}_node")));
    package.run(&format!(
        "CREATE VIRTUAL TABLE {tree} USING rtree(id, minx, maxx, miny, maxy); DELETE FROM {nodes}"
    ))
}

/// Declares the layer's tree, and adds the triggers that keep it true when other programs edit the
/// layer. The standard's annex F.3 gives their names and their effects.
pub(super) fn register(package: Package, layer: &Layer) -> Result<(), Fault> {
    let Some((name, (_, column))) = layer.index_name().zip(layer.geometry.as_ref()) else {
        return Ok(());
    };
    package.declare_extension(&layer.name, Some(column), "gpkg_rtree_index", "rtree")?;
    let [tree, table, key, shape] = [&name, &layer.name, &layer.key, column].map(|it| quoted(it));
    let has = |row: &str| format!("({row}.{shape} NOT NULL AND NOT ST_IsEmpty({row}.{shape}))");
    let (had, has) = (has("OLD"), has("NEW"));
    let sides = ["MinX", "MaxX", "MinY", "MaxY"].map(|side| format!("ST_{side}(NEW.{shape})"));
    let sides = sides.join(", ");
    let put = format!("INSERT OR REPLACE INTO {tree} VALUES (NEW.{key}, {sides})");
    let add = format!("INSERT INTO {tree} VALUES (NEW.{key}, {sides})");
    let set =
        format!("UPDATE {tree} SET (minx, maxx, miny, maxy) = ({sides}) WHERE id = NEW.{key}");
    let remove = format!("DELETE FROM {tree} WHERE id = OLD.{key}");
    let remove_both = format!("DELETE FROM {tree} WHERE id IN (OLD.{key}, NEW.{key})");
    let reshaped = format!("UPDATE OF {shape} ON {table} WHEN OLD.{key} = NEW.{key} AND");
    let renumbered = format!("UPDATE ON {table} WHEN OLD.{key} != NEW.{key} AND");
    let mut triggers = vec![
        ("insert", format!("INSERT ON {table} WHEN {has}"), put.clone()),
        ("update2", format!("{reshaped} NOT {has}"), remove.clone()),
        ("update4", format!("{renumbered} NOT {has}"), remove_both),
        ("delete", format!("DELETE ON {table} WHEN OLD.{shape} NOT NULL"), remove.clone()),
    ];
    let moved = format!("{remove}; {put}");
    if package.pragma("user_version")? < 10400 {
        triggers.push(("update1", format!("{reshaped} {has}"), put));
        triggers.push(("update3", format!("{renumbered} {has}"), moved));
    } else {
        triggers.push(("update5", format!("{renumbered} {has}"), moved));
        triggers.push(("update6", format!("{reshaped} {has} AND {had}"), set));
        triggers.push(("update7", format!("{reshaped} {has} AND NOT {had}"), add));
    }
    triggers.into_iter().try_for_each(|(suffix, event, action)| {
        let trigger = package.qualify(&format!("{name}_{suffix}"));
        package.run(&format!("CREATE TRIGGER {trigger} AFTER {event} BEGIN {action}; END"))
    })
}
