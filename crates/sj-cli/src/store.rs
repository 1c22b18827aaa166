//! The commands that change or check a database.

use std::path::{Path, PathBuf};
use std::time::Instant;

use sj_exec::{Address, Census, Changed, Editor, Resources, RowFilter};
use sj_store::{IndexSpec, JOIN_BITMAP};

use crate::args::{DeleteArguments, IndexArguments, InsertArguments, LoadArguments};
use crate::failure::{Failure, print, tell, warn};
use crate::progress::Progress;
use crate::summary::{counted, grouped, megabytes};

fn layer(name: &Path) -> Result<(PathBuf, String), Failure> {
    match Address::new(name) {
        Address::Layer(database, layer) => Ok((database, layer)),
        _ => Err(Failure::Call(format!(
            "{} names no layer; give DB.sj:LAYER, where the database's name ends in .sj",
            sj_io::shown_name(name)
        ))),
    }
}

fn database(name: &Path, resources: &Resources) -> Result<Editor, Failure> {
    match Address::new(name) {
        Address::Layer(database, _) => Err(Failure::Call(format!(
            "this works on a whole database; give {}",
            database.display()
        ))),
        Address::Database(path) => Ok(Editor::open(path, resources)?),
        _ if sj_io::as_url(name).is_some() => {
            Err(Failure::Call("a database must be on this machine's disk".to_owned()))
        }
        _ => Ok(Editor::open(name, resources)?),
    }
}

/// Runs `change` with a progress bar, and says what it did.
fn change_rows(
    verb: &str,
    resources: Resources,
    change: impl FnOnce(&Resources) -> Result<Changed, sj_exec::Error>,
) -> Result<(), Failure> {
    let (started, progress) = (Instant::now(), Progress::start(None));
    let changed = change(&progress.watching(resources))?;
    drop(progress);
    warn(&changed.warnings);
    let (rows, seconds) = (counted(changed.rows, "row", "rows"), started.elapsed().as_secs_f64());
    let replaced =
        changed.replaced.map_or(String::new(), |rows| format!(" and {} replaced", grouped(rows)));
    tell(&format!("{rows} {verb}{replaced} in {seconds:.2} s"));
    Ok(())
}

pub(crate) fn load(arguments: &LoadArguments, resources: Resources) -> Result<(), Failure> {
    let (database, layer) = layer(&arguments.layer)?;
    let indexes: Vec<_> = arguments.index.iter().copied().flatten().collect();
    if !indexes.is_empty() && arguments.index.contains(&None) {
        return Err(Failure::Call("--index none goes with no other kind".to_owned()));
    }
    change_rows("loaded", resources, |resources| {
        let mut editor = Editor::open_or_create(database, resources)?.planar(arguments.planar);
        if let Some(crs) = &arguments.to_crs {
            editor = editor.to_crs(crs.clone());
        }
        let editor = arguments.filter.iter().fold(editor, Editor::filter);
        let store = if arguments.replace { Editor::replace } else { Editor::load };
        store(&editor, &arguments.reading.open(&arguments.source, resources)?, &layer, &indexes)
    })
}

pub(crate) fn insert(arguments: &InsertArguments, resources: Resources) -> Result<(), Failure> {
    let (database, layer) = layer(&arguments.layer)?;
    change_rows("inserted", resources, |resources| {
        let mut editor = Editor::open(database, resources)?.planar(arguments.planar);
        if let Some(key) = &arguments.key {
            editor = editor.key(key);
        }
        arguments
            .filter
            .iter()
            .fold(editor, Editor::filter)
            .insert(&arguments.reading.open(&arguments.source, resources)?, &layer)
    })
}

pub(crate) fn delete(arguments: &DeleteArguments, resources: Resources) -> Result<(), Failure> {
    let (database, layer) = layer(&arguments.layer)?;
    let mut filter = RowFilter::default().reading(arguments.reading.options.clone());
    if let Some(window) = arguments.window {
        filter = filter.window(window);
    }
    let filter = arguments.conditions.iter().fold(filter, RowFilter::written);
    change_rows("deleted", resources, |resources| {
        Editor::open(database, resources)?.planar(arguments.planar).delete(&layer, &filter)
    })
}

pub(crate) fn index(arguments: &IndexArguments, resources: &Resources) -> Result<(), Failure> {
    let ((database, layer), started) = (layer(&arguments.layer)?, Instant::now());
    let wrong = |what: &str| Err(Failure::Call(what.to_owned()));
    let spec = match (arguments.kind, arguments.packing, arguments.fanout) {
        (Some(IndexSpec::RTree { packing, fanout, .. }), chosen_packing, chosen_fanout) => Some(
            IndexSpec::rtree(chosen_packing.unwrap_or(packing), chosen_fanout.unwrap_or(fanout)),
        ),
        (spec, None, None) => spec,
        _ => return wrong("--packing and --fanout go with rtree"),
    };
    let partner = arguments.with.as_deref().map(|name| partner(name, &database)).transpose()?;
    let (kind, editor) =
        (spec.map_or(JOIN_BITMAP, |spec| spec.kind()), || Editor::open(&database, resources));
    match (spec, partner, arguments.drop) {
        (Some(_), Some(_), _) => return wrong("--with goes with sjb"),
        (None, None, false) => {
            return wrong("a join bitmap is for two layers; add --with OTHER_LAYER");
        }
        (Some(spec), None, false) => editor()?.create_index(&layer, spec)?,
        (None, Some(partner), false) => editor()?.create_join_bitmap(&layer, &partner)?,
        (None, Some(partner), true) => editor()?.drop_join_bitmap(&layer, &partner)?,
        (_, None, true) => editor()?.drop_index(&layer, kind)?,
    }
    tell(&match (arguments.drop, spec) {
        (true, Some(IndexSpec::Levels { .. })) => {
            format!("{kind} index dropped, with any join bitmaps")
        }
        (true, _) => format!("{kind} index dropped"),
        (false, _) => format!("{kind} index built in {:.2} s", started.elapsed().as_secs_f64()),
    });
    Ok(())
}

/// The layer that `--with` names, alone or with its database.
fn partner(name: &str, database: &Path) -> Result<String, Failure> {
    match Address::new(name) {
        Address::Layer(named, layer)
            if named == database || sj_io::is_same_file(&named, database) =>
        {
            Ok(layer)
        }
        Address::Layer(..) => Err(Failure::Call(format!(
            "a join bitmap is for two layers of one database; copy the other with `sj load {name} {}:LAYER`",
            database.display()
        ))),
        _ => Ok(name.to_owned()),
    }
}

pub(crate) fn drop_layer(name: &Path, resources: &Resources) -> Result<(), Failure> {
    let (database, layer) = layer(name)?;
    Editor::open(database, resources)?.drop_layer(&layer)?;
    tell("layer dropped; its pages will be reused, and `sj compact` gives them back");
    Ok(())
}

pub(crate) fn compact(name: &Path, resources: &Resources) -> Result<(), Failure> {
    let editor = database(name, resources)?;
    let size = || name.metadata().map_or(0, |file| file.len() / 4096);
    let before = size();
    editor.compact()?;
    tell(&format!("compacted from {} to {}", megabytes(before), megabytes(size())));
    Ok(())
}

/// What to say of a database that is sound but for a root slot.
pub fn slot_damage(name: &Path, census: &Census) -> Option<String> {
    Some(format!(
        "{}: page {} is damaged: its checksum is wrong. It is one of the root's two copies, so nothing is lost, and the next change or compaction mends it",
        name.display(),
        census.damaged_slot?.0
    ))
}

pub(crate) fn check(name: &Path, resources: &Resources) -> Result<(), Failure> {
    let census = database(name, resources)?.check()?;
    if let Some(damage) = slot_damage(name, &census) {
        return Err(Failure::Operation(damage));
    }
    let [used, free] = [census.reachable + census.own, census.free + census.pending].map(u64::from);
    print(&format!("ok: {} pages in use, {} free", grouped(used), grouped(free)))
}
