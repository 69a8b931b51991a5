//! Too much asked for, nowhere to write, and Ctrl-C: each is said at once, and nothing is lost.
#![cfg(target_os = "linux")]

use std::fs::{self, File, Permissions};
use std::os::unix::fs::{MetadataExt, PermissionsExt, chown, symlink};

use serde_json::{Value, json};
use stagewise_tests::faulty::{FATAL_STARTS, HANGING_START, assert_solved};
use stagewise_tests::{Run, Scratch, command, numbers, run, signal};

const ENDLESS: &str = "--plugin owner-dog --as-published 1e9 --max-iterations 1000000000000";

fn saved(here: &Scratch, name: &str) -> Value {
    serde_json::from_str(&here.read(name)).unwrap()
}

#[test]
fn a_horizon_past_the_limit_takes_no_memory_and_says_what_it_would() {
    let here = Scratch::default();
    here.faulty("game.so", "horizon", "").copy("tests/cases/two-stages.toml", "game.toml");
    let shipped =
        ["owner-dog", "planar-robots", "lq-test", "driving", "formula --params game.toml"];
    let games = shipped.map(|game| format!("{game} --set horizon=1000000000000"));
    for game in games.iter().map(String::as_str).chain(["game.so"]) {
        let limited = here.shell(&format!("ulimit -v 500000; host --plugin {game}"));
        limited.fails(2, &["the limit is 10000000", "would need"]);
    }
}

#[test]
fn a_game_past_the_memory_at_hand_is_refused_by_every_command() {
    let here = Scratch::default();
    here.write("cases.jsonl", "{}");
    for command in ["solve", "serve", "batch --cases cases.jsonl"] {
        let line = format!("host {command} --plugin planar-robots --set horizon=1000000");
        here.shell(&format!("ulimit -v 1000000; {line}")).fails(2, &["needs", "GB of memory"]);
    }
}

#[test]
fn a_game_that_runs_out_of_memory_is_not_said_to_crash() {
    let here = Scratch::default();
    // The cost ties each of 2,000 states to all, which gives the SDK a great many derivatives to find.
    let state = |i| json!({"name": format!("x{i}"), "start": 0, "next": "u"});
    let sum: Vec<_> = (0..2000).map(|i| format!("sin(x{i})")).collect();
    let game = json!({
        "horizon": 2, "define": {"m": sum.join("+")},
        "states": (0..2000).map(state).collect::<Value>(),
        "players": [{"name": "one", "controls": ["u"], "stage": "u^2 + exp(m)"}],
    });
    here.faulty("game.so", "greed", "create").write("game.json", game.to_string());
    for line in
        ["--plugin game.so", "serve --plugin game.so", "--plugin formula --params game.json"]
    {
        here.shell(&format!("ulimit -v 200000; host {line}"))
            .fails(2, &["out of memory", "`create`"]);
    }
}

#[test]
fn a_limit_on_the_address_space_is_each_worker_s_own() {
    let here = Scratch::default();
    let batch =
        "batch --plugin planar-robots --set horizon=20000 --max-iterations 0 --fields status";
    let batch = here
        .write("c.jsonl", "{}")
        .shell(&format!("ulimit -v 400000; host {batch} --cases c.jsonl --jobs 4"));
    let log = batch.exits(1).stderr;
    assert!(log.contains("1 max-iterations") && !log.contains("allows only"), "{log}");
}

#[test]
fn a_shorter_horizon_is_advised_only_if_it_would_do() {
    let here = Scratch::default();
    let refusal = |game| here.shell(&format!("ulimit -v 500000; host --plugin {game}"));
    refusal("planar-robots --set horizon=1000000").fails(2, &["shorten the horizon"]);
    let state = |i| json!({"name": format!("x{i}"), "start": 0, "next": format!("x{i} + u{i}")});
    let player = |i| json!({"name": format!("p{i}"), "controls": [format!("u{i}")], "stage": format!("u{i}^2")});
    let (states, players): (Vec<_>, Vec<_>) = (0..500).map(|i| (state(i), player(i))).unzip();
    here.write(
        "wide.json",
        json!({"horizon": 2, "states": states, "players": players}).to_string(),
    );
    refusal("formula --params wide.json").fails(2, &["fewer states and players"]);
}

#[test]
fn an_unwritable_output_is_found_before_the_plugin_is_even_loaded() {
    let here = Scratch::default();
    here.write("locked.json", "earlier").write("p.json", "{}");
    fs::set_permissions(here.path("locked.json"), Permissions::from_mode(0o444)).unwrap();
    fs::create_dir(here.path("folder.json")).unwrap();
    for (output, why) in [
        ("no/r.json", "folder does not exist"),
        ("locked.json", "read-only"),
        ("folder.json", "directory"),
        ("./p.json", "also an input"),
        ("r.xls", "cannot tell the format"),
    ] {
        let line = format!("--plugin none --params p.json --output good.json --output {output}");
        here.run(&line).fails(2, &[output, why]);
    }
    assert_eq!(here.names(), ["folder.json", "locked.json", "p.json"]);
}

#[test]
fn no_failure_damages_an_existing_file() {
    let here = Scratch::default();
    here.sound("game.so", 0).write("r.json", "earlier");
    let solve = "--plugin game.so --output r.json";
    here.run(&format!("{solve} --x0 {}", FATAL_STARTS[0].0)).exits(3);
    here.run(&format!("{solve} --x0 1,2")).exits(2);
    // The limit on a file's size stands in for a full disk. It lets the library's copy through.
    let long = format!("host {solve} --as-published 1e9 --max-iterations 5000");
    assert!(here.shell(&format!("ulimit -f 100; {long}")).exits(2).stderr.contains("r.json"));
    assert_eq!((here.read("r.json"), here.names().len()), ("earlier".into(), 2));
}

#[test]
fn an_output_keeps_its_link_and_its_permissions() {
    let here = Scratch::default();
    here.sound("game.so", 0).write("real.json", "earlier");
    fs::set_permissions(here.path("real.json"), Permissions::from_mode(0o640)).unwrap();
    symlink("real.json", here.path("link.json")).unwrap();
    here.shell("umask 002; host --plugin game.so --output link.json --output new.json").exits(0);
    assert_solved(&saved(&here, "real.json"), 1.0);
    let mode = |name| fs::metadata(here.path(name)).unwrap().permissions().mode() & 0o777;
    assert_eq!((mode("real.json"), mode("new.json")), (0o640, 0o664));
    assert!(here.path("link.json").is_symlink());
}

#[test]
fn an_output_keeps_every_name_that_leads_to_it() {
    let here = Scratch::default();
    here.sound("game.so", 0).write("one.json", "earlier".repeat(1000));
    let links =
        "mkdir a; ln -s ../new.json a/link.json; ln -s a/link.json link.json; ln one.json two.json";
    here.shell(&format!("{links}; host --plugin game.so --output link.json --output one.json"))
        .exits(0);
    assert!(here.path("link.json").is_symlink() && here.path("a/link.json").is_symlink());
    ["new.json", "two.json"].iter().for_each(|name| assert_solved(&saved(&here, name), 1.0));
    symlink("no/r.json", here.path("astray.json")).unwrap();
    here.run("--plugin game.so --output astray.json").fails(2, &["folder does not exist"]);
}

/// Only root can make another user's file, so for anyone else this tries less.
#[test]
fn another_user_s_file_is_written_and_stays_theirs() {
    let here = Scratch::default();
    here.sound("game.so", 0).copy(stagewise_tests::executable(), "host").write("c.jsonl", "{}");
    here.shell("chmod 1777 .; chmod 755 host; echo old | tee r.json >r.jsonl; chmod 666 r.*")
        .exits(0);
    let is_root = ["r.json", "r.jsonl"]
        .iter()
        .all(|name| chown(here.path(name), Some(4001), Some(4001)).is_ok());
    let owner = |name| fs::metadata(here.path(name)).map(|file| (file.uid(), file.gid())).unwrap();
    let before = owner("r.json");
    let stranger = is_root.then_some("setpriv --reuid 4002 --regid 4002 --clear-groups");
    for user in stranger.into_iter().chain([""]) {
        for (command, name) in [("solve", "r.json"), ("batch --cases c.jsonl", "r.jsonl")] {
            File::options().write(true).open(here.path(name)).unwrap().set_len(1).unwrap();
            here.shell(&format!("{user} ./host {command} --plugin game.so --output {name}"))
                .exits(0);
            assert_solved(&saved(&here, name), 1.0);
            assert_eq!(owner(name), before);
        }
    }
    assert_eq!(here.names(), ["c.jsonl", "game.so", "host", "r.json", "r.jsonl"]);
}

/// An access list as Linux keeps it, by which user 4001 may write and the file's group do nothing.
#[test]
#[cfg(target_os = "linux")]
fn a_replaced_file_keeps_its_access_list_and_gains_none() {
    use rustix::fs::{XattrFlags, getxattr, setxattr};

    const ACCESS: &str = "system.posix_acl_access";
    let entries = [(1, 6, !0), (2, 6, 4001), (4, 0, !0), (0x10, 6, !0), (0x20, 0, !0)];
    let words =
        entries.into_iter().flat_map(|(tag, rights, id): (u32, u32, u32)| [tag | rights << 16, id]);
    let list: Vec<_> = [2].into_iter().chain(words).flat_map(u32::to_le_bytes).collect();
    let here = Scratch::default();
    let set = |name, kind| setxattr(here.path(name), kind, &list, XattrFlags::empty());
    let get = |name| {
        let mut found = vec![0; list.len()];
        getxattr(here.path(name), ACCESS, &mut found[..]).ok().map(|_| found)
    };
    here.sound("game.so", 0)
        .write("c.jsonl", "{}")
        .shell("touch r.json r.jsonl plain.json")
        .exits(0);
    if set("r.json", ACCESS)
        .and(set("r.jsonl", ACCESS))
        .and(set("", "system.posix_acl_default"))
        .is_err()
    {
        return eprintln!("not tried: this file system has no access lists");
    }
    here.run("--plugin game.so --output plain.json").exits(0);
    assert_eq!(get("plain.json"), None, "the folder's list is only for new files");
    rustix::fs::removexattr(here.path(""), "system.posix_acl_default").unwrap();
    here.run("--plugin game.so --output r.json").exits(0);
    here.run("batch --cases c.jsonl --plugin game.so --output r.jsonl").exits(0);
    assert_eq!([get("r.json"), get("r.jsonl")], [Some(list.clone()), Some(list.clone())]);
}

#[test]
fn a_file_that_is_a_mount_point_is_written() {
    let here = Scratch::default();
    if here.shell("unshare -rm mount --bind . .").code != Some(0) {
        return eprintln!("not tried: this system lets no user mount a file");
    }
    here.sound("game.so", 0).write("real.json", "earlier").write("r.json", "");
    here.shell(
        "unshare -rm sh -ec 'mount --bind real.json r.json; host --plugin game.so --output r.json'",
    )
    .exits(0);
    assert_solved(&saved(&here, "real.json"), 1.0);
    assert_eq!(here.names(), ["game.so", "r.json", "real.json"]);
}

#[test]
fn a_closed_pipe_is_no_error_and_costs_no_file() {
    let here = Scratch::default();
    here.write("lines", "{}\n".repeat(200));
    for line in [
        "--plugin owner-dog -vv --output r.json",
        "--plugin owner-dog --json",
        "verify --plugin owner-dog --solution r.json",
        "describe --plugin owner-dog",
        "serve --plugin owner-dog",
        "batch --plugin owner-dog --cases lines",
        "plugins",
        "completions bash",
        "--help",
    ] {
        let (_, closed) = std::io::pipe().unwrap();
        let mut host = here.command(line);
        host.stdin(File::open(here.path("lines")).unwrap());
        let ended = Run::of(host.stdout(closed.try_clone().unwrap()).stderr(closed));
        assert_eq!(ended.code, Some(0), "{line}");
    }
}

#[test]
fn a_full_standard_output_is_an_error() {
    let full = File::options().write(true).open("/dev/full").unwrap();
    Run::of(command("--plugin owner-dog --json").stdout(full)).fails(2, &["standard output"]);
}

#[test]
fn ctrl_c_writes_the_best_result_so_far() {
    for name in ["INT", "TERM"] {
        let here = Scratch::default();
        let solve = here.start(&format!("{ENDLESS} -v --json --output r.json"));
        solve.await_log("iteration", 2);
        signal(solve.id(), name);
        let result = solve.wait().exits(1).json();
        assert_eq!(result["status"], "interrupted");
        assert_eq!(numbers(&result["controls"]).len(), 20);
        assert!(saved(&here, "r.json") == result);
    }
}

#[test]
fn ctrl_c_waits_for_a_plugin_that_is_slow() {
    let here = Scratch::default();
    let solve =
        here.faulty("game.so", "sluggish", "derivatives").start("--plugin game.so --output r.json");
    solve.await_log("plodding", 1);
    signal(solve.id(), "INT");
    solve.wait().exits(1);
    assert_eq!(saved(&here, "r.json")["status"], "interrupted");
}

#[test]
fn ctrl_c_ends_a_plugin_that_hangs() {
    let here = Scratch::default();
    here.sound("late.so", 0).faulty("early.so", "hang", "create");
    let late = format!("late.so --x0 {HANGING_START}");
    let start = |(game, insists, code): (&str, bool, i32)| {
        let solve = here.start(&format!("--hang-timeout 0 --output r.json --plugin {game}"));
        solve.await_log("hanging", 1);
        signal(solve.id(), "INT");
        if insists {
            solve.await_log("Ctrl-C again", 1);
            signal(solve.id(), "INT");
        }
        (solve, code)
    };
    for (solve, code) in
        [(&*late, false, 3), (&late, true, 130), ("early.so", false, 130)].map(start)
    {
        solve.wait().exits(code);
    }
    assert_eq!(here.names(), ["early.so", "late.so"]);
}

#[test]
fn a_deadline_gives_the_best_result_so_far() {
    let result = run(&format!("{ENDLESS} --deadline 5 --json")).exits(1).json();
    assert_eq!(result["status"], "deadline");
    assert_eq!(numbers(&result["controls"]).len(), 20);
}
