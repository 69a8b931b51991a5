//! Finding a plugin, and refusing one with one clear message.

use std::env::consts::DLL_SUFFIX;

use stagewise_tests::{Run, Scratch, fixture, plugin, run};

#[test]
fn a_path_a_file_name_and_a_name_all_find_a_game() {
    let here = Scratch::default();
    here.copy(plugin("owner-dog"), "mine.so");
    let file_name = format!("libowner_dog{DLL_SUFFIX}");
    for spelling in ["./mine.so", "mine.so", &file_name, "owner-dog", "owner_dog"] {
        let found = here.run(&format!("describe --json --plugin {spelling}")).exits(0).json();
        assert_eq!(found["game"], "owner-dog", "{spelling}");
    }
}

#[test]
fn only_a_file_name_is_looked_for_in_the_current_folder() {
    let here = Scratch::default();
    here.faulty(&format!("libowner_dog{DLL_SUFFIX}"), "", "");
    here.faulty(&format!("libmine{DLL_SUFFIX}"), "", "");
    let game = |plugin: &str| {
        let mut describe = here.command(&format!("describe --json --plugin {plugin}"));
        Run::of(describe.env("STAGEWISE_PLUGIN_PATH", ":"))
    };
    assert_eq!(game(&format!("libowner_dog{DLL_SUFFIX}")).json()["game"], "faulty");
    assert_eq!(game("owner-dog").json()["game"], "owner-dog");
    game("mine").fails(3, &["never loads code from the current folder", "./libmine"]);
}

#[test]
fn the_search_path_comes_first_and_the_list_says_so() {
    let folder = Scratch::default();
    folder.faulty(&format!("libowner_dog{DLL_SUFFIX}"), "", "");
    folder.faulty(&format!("libfragile{DLL_SUFFIX}"), "crash", "load");
    folder.write(&format!("libjunk{DLL_SUFFIX}"), "junk");
    let searching = |arguments| {
        Run::of(stagewise_tests::command(arguments).env("STAGEWISE_PLUGIN_PATH", folder.path("")))
    };
    assert_eq!(searching("describe --json --plugin owner-dog").json()["game"], "faulty");
    let list = searching("plugins --json").exits(0).json();
    let shadowed = |name: &str| -> Vec<_> {
        let games = list["games"].as_array().unwrap().iter();
        games.filter(|game| game["name"] == name).map(|game| game["shadowed"] == true).collect()
    };
    assert_eq!(shadowed("owner-dog")[..2], [false, true]);
    assert_eq!(shadowed("fragile"), [false], "listing must run no plugin");
    assert!(shadowed("junk").is_empty());
    searching("plugins").exits(0).prints(&["planar-robots", "hidden by the one above"]);
}

#[test]
fn a_missing_plugin_says_where_it_was_looked_for() {
    let beside = stagewise_tests::executable().parent().unwrap().display().to_string();
    let phrases = ["did you mean `planar-robots`", &beside, "STAGEWISE_PLUGIN_PATH"];
    run("describe --plugin planer-robots").fails(3, &phrases);
    run("describe --plugin libnothing.so").fails(3, &["libnothing.so", "the current folder"]);
    run("describe --plugin no/such.so").fails(3, &["no/such.so", "no such file"]);
    run("describe --plugin ./tests").fails(3, &["not a file"]);
}

#[test]
fn a_file_that_is_no_whole_library_is_refused() {
    let here = Scratch::default();
    here.faulty("whole.so", "", "");
    let whole = std::fs::read(here.path("whole.so")).unwrap();
    let refuses = |bytes: &[u8], why| {
        here.write("bad.so", bytes).run("describe --plugin bad.so").fails(3, &["bad.so", why]);
    };
    refuses(b"", "empty");
    refuses(b"horizon = 10 # these are parameters", "not a shared library");
    for length in [4, 40, 64, 1000, whole.len() / 2, whole.len() - 1] {
        refuses(&whole[..length], "cut short");
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_cut_is_found_even_without_a_table_of_sections() {
    const SECTION_TABLE_OFFSET: std::ops::Range<usize> = 0x28..0x30;
    let here = Scratch::default();
    let mut bytes = std::fs::read(here.faulty("game.so", "", "").path("game.so")).unwrap();
    bytes[SECTION_TABLE_OFFSET].fill(0);
    here.write("game.so", &bytes).run("describe --plugin game.so").exits(0);
    here.write("game.so", &bytes[..5000]).run("describe --plugin game.so").fails(3, &["cut short"]);
}

#[test]
fn a_library_that_is_no_game_is_refused() {
    let here = Scratch::default();
    here.compile("tests/fixtures/faulty.c", "other.so", &["-DNO_ENTRY"]);
    here.run("describe --plugin other.so").fails(3, &["not a game", "stagewise_game"]);
}

#[test]
#[cfg(target_os = "linux")]
fn the_loader_s_own_reason_is_passed_on() {
    let here = Scratch::default();
    here.compile("tests/fixtures/faulty.c", "game.so", &["-DUNRESOLVED"]);
    here.run("describe --plugin game.so").fails(3, &["game.so", "defined_nowhere"]);
}

#[test]
fn a_rust_plugin_of_another_abi_is_refused() {
    for (name, why) in [
        ("wrong-version", "ABI version 2.0.0, and this host has version 1"),
        ("wrong-layout", "layout of its types is not this host's"),
        ("no-layout", "does not record the layout"),
    ] {
        let mut describe = stagewise_tests::command("describe --plugin");
        Run::of(describe.arg(fixture(name))).fails(3, &[why, "rebuild"]);
    }
}

#[test]
fn a_wrong_table_or_description_is_refused() {
    let here = Scratch::default();
    for (fault, why) in [
        ("null-table", "returned no table"),
        ("magic", "not a game"),
        ("version", "ABI version 2"),
        ("size", "wrong layout"),
        ("null-step", "leaves `step` null"),
        ("null-derivatives", "`derivatives` is null"),
        ("controls", "3 controls, but its players own 2"),
        ("no-players", "no players"),
        ("states", "the limit is 4096"),
        ("null-start", "`initial_state` is null"),
        ("null-pattern", "`stage_pattern` is null"),
        ("pattern-length", "`stage_pattern` has 18446744073709551615 entries"),
        ("order", "`derivative_order` is 1"),
        ("parameters", "no JSON object"),
        ("variable", "names variable 3, but there are 3"),
        ("output", "unknown output 9"),
        ("repeat", "repeats the derivative of the cost of player one by u0"),
        ("terminal-control", "terminal pattern names variable 1"),
    ] {
        here.faulty("game.so", fault, "").run("describe --plugin game.so").fails(3, &[why]);
    }
}

#[test]
fn bad_parameters_name_the_key_and_their_source() {
    let here = Scratch::default();
    let phrases = ["--set", "horizn", "horizon"];
    here.run("describe --plugin owner-dog --set horizn=3").fails(2, &phrases);
    here.write("p.toml", "horizon = \"long\"");
    here.run("describe --plugin owner-dog --params p.toml").fails(2, &["p.toml", "horizon"]);
}

#[test]
fn a_plugin_s_message_keeps_its_lines_but_cannot_command_the_terminal() {
    let here = Scratch::default();
    here.faulty("game.so", "escape", "");
    here.run("describe --plugin game.so --set a=1").fails(2, &["parameters\n  ^^^ \\u{1b}[2J"]);
    let described = here.run("describe --plugin game.so").prints(&["\\u{1b}[2Jone"]);
    assert!(!described.stdout.contains('\x1b'));
}

#[test]
#[cfg(target_os = "linux")]
fn a_library_finds_its_neighbours() {
    let here = Scratch::default();
    here.write("helper.c", "void defined_nowhere(void) {}").shell("mkdir games lib").exits(0);
    here.compile(here.path("helper.c"), "lib/libhelper.so", &[]);
    let folder = format!("-L{}", here.path("lib").display());
    let flags = ["-DUNRESOLVED", "-Wl,--no-as-needed,-rpath,$ORIGIN/../lib", &folder, "-lhelper"];
    here.compile("tests/fixtures/faulty.c", "games/game.so", &flags);
    here.run("--plugin games/game.so").exits(0);
    here.start("serve --plugin games/game.so").ok(serde_json::json!({"op": "solve"}));
    assert_eq!(here.shell("ls -A games; rm lib/libhelper.so").stdout, "game.so\n");
    here.run("--plugin games/game.so").fails(3, &["libhelper.so", "the library that it needs"]);
}

#[test]
fn either_system_s_ending_finds_a_library() {
    let here = Scratch::default();
    here.sound("libone.dylib", 0).sound("libtwo.so", 0);
    for plugin in ["libone.so", "./libone.so", "libtwo.dylib", "libowner_dog.dylib"] {
        here.run(&format!("--plugin {plugin}")).exits(0);
    }
}

#[test]
fn no_name_can_reverse_a_line_of_the_terminal() {
    let here = Scratch::default();
    here.write(
        "g.json",
        r#"{"horizon": 1, "players": [{"name": "a\u202eb", "controls": ["u"], "stage": "u^2"}]}"#,
    );
    for line in ["solve", "describe", "solve --set \u{202e}=1", "solve --method \u{202e}"] {
        let run = here.run(&format!("{line} --plugin formula --params g.json"));
        let shown = run.stdout + &run.stderr;
        assert!(!shown.contains('\u{202e}') && shown.contains("202e"), "{shown}");
    }
}

#[test]
fn a_wrong_flag_is_logged_in_the_format_asked_for() {
    for line in ["--log-format json --plugin x --methd ddp", "serve --threads 0 --log-format=json"]
    {
        let log = stagewise_tests::run(line).exits(2).stderr;
        let event: serde_json::Value = serde_json::from_str(&log).unwrap();
        assert!(event["fields"]["exit_code"] == 2 && log.contains("--"), "{log}");
    }
}
