//! `sj.exe` under Wine, beside this system's `sj`. `cargo xtask windows` runs these, and sets
//! `SJ_EXE` and the variables of Wine.

use std::path::PathBuf;
use std::process::Command;

use sj_buffer::{PageFile, PoolOptions};

use crate::Folder;
use crate::unix::{has_temporary, send, with_temporary};

fn exe() -> String {
    std::env::var("SJ_EXE").unwrap()
}

impl Folder {
    fn under_wine(&self, words: &str) -> Command {
        let mut command = Command::new("wine");
        command.current_dir(&self.0).arg(exe()).args(words.split(' '));
        command
    }

    /// Standard output, or else standard error.
    fn on_windows(&self, words: &str) -> Result<String, String> {
        let output = self.under_wine(words).output().unwrap();
        let [out, error] = [output.stdout, output.stderr].map(|it| String::from_utf8(it).unwrap());
        if output.status.success() {
            Ok(out)
        } else {
            Err(format!("{words}: {}: {error}", output.status))
        }
    }
}

#[test]
#[ignore = "needs Wine"]
fn a_database_of_either_system_is_read_and_changed_on_the_other() {
    let folder = Folder::new();
    folder.both("gen uniform --rows 3000 -o boxes.parquet");
    let systems: [&dyn Fn(&str) -> String; 2] =
        [&|words| folder.both(words).0, &|words| folder.on_windows(words).unwrap()];
    let pairs = folder.both("join boxes.parquet boxes.parquet").0;
    for (db, first, second) in [("l.sj", systems[0], systems[1]), ("w.sj", systems[1], systems[0])]
    {
        let all = "--index rtree,hash,levels,dot";
        first(&format!("load boxes.parquet {db}:a {all}"));
        second(&format!("load boxes.parquet {db}:b {all}"));
        for algorithm in ["stt", "hhsj", "levels", "dot"] {
            let join = format!("join {db}:a {db}:b --algorithm {algorithm}");
            assert!(first(&join) == pairs && second(&join) == pairs, "{join}");
        }
        second(&format!("insert boxes.parquet {db}:a"));
        assert_eq!(first(&format!("query {db}:a --count")), "6000\n");
        second(&format!("delete {db}:a --window 0,0,0.5,1"));
        assert_eq!(first(&format!("query {db}:a --window 0,0,0.5,1 --count")), "0\n");
        let rest = first(&format!("query {db}:a"));
        second(&format!("compact {db}"));
        assert!(rest.lines().count() > 2000 && first(&format!("query {db}:a")) == rest);
        assert!([first, second].iter().all(|sj| sj(&format!("check {db}")).starts_with("ok")));
    }
}

/// Wine takes the locks of Windows as those of Linux too.
#[test]
#[ignore = "needs Wine"]
fn both_systems_lock_the_same_bytes() {
    let folder = Folder::new();
    folder.both("load points.csv db.sj:a");
    let file = PageFile::open(folder.0.path().join("db.sj"), PoolOptions::pages(8)).unwrap();
    let refusal = |words| folder.on_windows(words).unwrap_err();
    let writer = file.begin().unwrap();
    assert!(refusal("drop db.sj:a").contains("another writer"));
    drop(writer);
    let reader = file.snapshot().unwrap();
    assert!(refusal("compact db.sj").contains("being read"));
    drop(reader);
    let _compacting = file.lock_exclusively().unwrap();
    assert!(refusal("query db.sj:a").contains("being compacted"));
}

/// Wine looks for a server's shares in a folder, and not on a network.
#[test]
#[ignore = "needs Wine"]
fn a_unc_path_names_sources_and_outputs() {
    let (folder, share) = (Folder::new(), Folder::new());
    let server = PathBuf::from(std::env::var("WINEPREFIX").unwrap()).join("dosdevices/unc/server");
    std::fs::create_dir_all(&server).unwrap();
    let _ = std::fs::remove_file(server.join("share"));
    std::os::unix::fs::symlink(share.0.path(), server.join("share")).unwrap();
    let sj = |words: &str| folder.on_windows(&words.replace('@', r"\\server\share\")).unwrap();
    for name in ["city.sj:roads", "city.gpkg:roads", "a.shp", "1.parquet", "2.parquet"].repeat(2) {
        sj(&format!("query @points.csv -o @{name}"));
        assert_eq!(sj(&format!("query @{name} --count")), "4\n");
        assert_eq!(share.lines(&format!("query {name} --count")), "4");
    }
    assert_eq!(sj("query @*.parquet --count"), "8\n");
}

/// `script` gives Wine a terminal, which that shows to the program as a console.
#[test]
#[ignore = "needs Wine"]
fn a_console_shows_any_letter() {
    let folder = Folder::new().with("Łódź.csv", "name,x,y\nZürich-Łódź-Αθήνα,1,2\n");
    let shown = |words: &str| {
        let line = format!("stty cols 200 rows 50; wine \"$SJ_EXE\" {words}");
        let mut script = Command::new("script");
        script.current_dir(&folder.0).env("LC_ALL", "C.UTF-8").args(["-qc", &line, "/dev/null"]);
        String::from_utf8(script.output().unwrap().stdout).unwrap()
    };
    let (rows, error) = (shown("query Łódź.csv"), shown("query Αθήνα.csv"));
    assert!(rows.contains("Zürich-Łódź-Αθήνα") && error.contains("Αθήνα.csv"), "{rows}{error}");
}

/// Wine turns SIGINT into the console's Ctrl-C. The system itself would leave GDAL's folder behind.
#[test]
#[ignore = "needs Wine"]
fn ctrl_c_removes_what_is_temporary() {
    let slow = "#include <windows.h>\nint main() { CloseHandle(GetStdHandle(STD_ERROR_HANDLE)); Sleep(5000); }";
    let folder = Folder::new().with("a.dxf", "0").with("slow.c", slow);
    let mut compiler = Command::new("x86_64-w64-mingw32-gcc");
    assert!(
        compiler
            .current_dir(&folder.0)
            .args(["slow.c", "-o", "ogr2ogr.exe"])
            .status()
            .unwrap()
            .success()
    );
    let programs =
        format!("Z:{};{}", folder.0.path().display(), std::env::var("WINEPATH").unwrap());
    let mut command = folder.under_wine("query a.dxf --temp-dir .");
    let mut child = with_temporary(&folder, command.env("WINEPATH", programs));
    // Wine may hang if a process is ended while it starts a thread.
    std::thread::sleep(std::time::Duration::from_secs(1));
    send(libc::SIGINT, &child);
    // The low byte of `STATUS_CONTROL_C_EXIT`.
    assert_eq!((child.wait().unwrap().code(), has_temporary(&folder)), (Some(0x3a), false));
}
