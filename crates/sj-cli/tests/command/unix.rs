//! Symbolic links, permissions, streams and signals.

use std::fs::{self, Permissions};
use std::os::unix::fs::{PermissionsExt, symlink};
use std::os::unix::process::ExitStatusExt;
use std::process::{Child, Command, Stdio};

use crate::Folder;

#[test]
fn links_stay_links_and_permissions_are_kept() {
    let folder = Folder::new();
    let path = |name: &str| folder.0.path().join(name);
    for (option, end) in [("-o", "csv"), ("-o", "gpkg"), ("--stats", "json"), ("--plot", "svg")] {
        let [link, file] = ["link", "file"].map(|name| format!("{name}.{end}"));
        let call = format!("join points.csv squares.csv {option} {link}");
        // The link dangles at first.
        symlink(&file, path(&link)).unwrap();
        let write = || {
            folder.both(&call);
            assert!(path(&link).is_symlink() && !folder.read(&file).is_empty());
        };
        write();
        fs::set_permissions(path(&file), Permissions::from_mode(0o640)).unwrap();
        write();
        assert_eq!(path(&file).metadata().unwrap().permissions().mode() & 0o777, 0o640);

        folder.write_protect(&file);
        let before = folder.read(&file);
        folder.fails(&call, 1, "write-protected");
        assert!(folder.read(&file) == before);
    }
    symlink("cycle.csv", path("cycle.csv")).unwrap();
    folder.fails("query points.csv -o cycle.csv", 1, "cycle.csv");

    symlink("db.sj", path("link.sj")).unwrap();
    folder.both("load points.csv link.sj:a");
    assert_eq!(folder.lines("query db.sj:a --count"), "4");
}

#[test]
fn counters_can_go_to_a_stream() {
    let stats = Folder::new().json("query points.csv -o out.csv --stats /dev/stdout");
    assert!(stats.is_object());
}

/// Starts `command`, and returns once it has something temporary with a name in `folder`.
pub(crate) fn with_temporary(folder: &Folder, command: &mut Command) -> Child {
    let mut child = command.stderr(Stdio::null()).spawn().unwrap();
    while !has_temporary(folder) {
        assert!(child.try_wait().unwrap().is_none());
        std::thread::sleep(std::time::Duration::from_millis(5));
    }
    child
}

pub(crate) fn has_temporary(folder: &Folder) -> bool {
    folder.files().iter().any(|name| name.to_str().unwrap().starts_with(".sj-"))
}

pub(crate) fn send(signal: i32, child: &Child) {
    let script = format!("kill -{signal} {}", child.id());
    assert!(Command::new("sh").args(["-c", &script]).status().unwrap().success());
}

#[test]
#[allow(unsafe_code)]
fn a_request_to_end_removes_what_is_temporary_unless_it_is_ignored() {
    use std::os::unix::process::CommandExt;
    // GDAL works in a temporary folder. This one takes for as long as its input is there.
    let folder =
        Folder::new().with("ogr2ogr", "#!/bin/sh\nwhile [ -e a.dxf ]; do sleep 0.02; done");
    let path = |name: &str| folder.0.path().join(name);
    fs::set_permissions(path("ogr2ogr"), Permissions::from_mode(0o755)).unwrap();
    let programs = format!("{}:/bin:/usr/bin", folder.0.path().display());
    for signal in [libc::SIGHUP, libc::SIGINT, libc::SIGTERM] {
        for action in [libc::SIG_DFL, libc::SIG_IGN] {
            fs::write(path("a.dxf"), "0").unwrap();
            let mut command = folder.command("query a.dxf --temp-dir .");
            let set_action = move || {
                // SAFETY: it installs no handler.
                unsafe { libc::signal(signal, action) };
                Ok(())
            };
            // SAFETY: `signal` may be called between a fork and an exec.
            unsafe { command.env("PATH", &programs).pre_exec(set_action) };
            let mut child = with_temporary(&folder, &mut command);
            send(signal, &child);
            let is_ignored = action == libc::SIG_IGN;
            if is_ignored {
                fs::remove_file(path("a.dxf")).unwrap();
            }
            assert_eq!(child.wait().unwrap().signal(), (!is_ignored).then_some(signal));
            assert!(!has_temporary(&folder));
        }
    }
}
