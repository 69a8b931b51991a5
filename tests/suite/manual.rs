//! The manual's commands work, and its links lead somewhere.
//!
//! Each page is one shell session, in a scratch folder that holds a copy of `examples/` and has
//! `host` on `PATH`. Its `sh` blocks run in order, and every command must succeed. A block whose
//! fence ends in `file=PATH` is saved there first. `fixtures/manual.sh` says which commands are left
//! to CI. To try one page, set `PAGE=cli.md`.

use std::path::{Path, PathBuf};
use std::{env, fs, thread};

use stagewise_tests::{Scratch, repository};

/// The README and the pages under `docs/`.
fn pages() -> Vec<PathBuf> {
    let docs = fs::read_dir(repository().join("docs")).into_iter().flatten();
    let paths = docs
        .map(|entry| entry.unwrap().path())
        .chain(["README.md", "CHANGELOG.md"].map(|name| repository().join(name)));
    paths.filter(|path| path.extension().is_some_and(|ending| ending == "md")).collect()
}

/// One line of a page. `info` is the text on the opening fence of its block.
enum Line<'a> {
    Prose(&'a str),
    Opening { info: &'a str },
    Code { info: &'a str, text: &'a str },
    Closing { info: &'a str },
}

fn lines(page: &str) -> impl Iterator<Item = Line<'_>> {
    let mut block = None;
    page.lines().map(move |line| match (block, line.trim_start().strip_prefix("```")) {
        (None, None) => Line::Prose(line),
        (None, Some(info)) => {
            block = Some((info, line.len() - line.trim_start().len()));
            Line::Opening { info }
        }
        (Some((info, _)), Some("")) => {
            block = None;
            Line::Closing { info }
        }
        (Some((info, indent)), _) => Line::Code { info, text: line.get(indent..).unwrap_or("") },
    })
}

/// The page as a script with the same line numbers.
fn script(page: &str) -> String {
    let file = |info: &str| info.split_once(" file=").map(|(_, path)| path.to_owned());
    let translate = |line| match line {
        Line::Opening { info: "bash" | "shell" } => "echo 'mark it sh or text' >&2; false".into(),
        Line::Opening { info } if let Some(path) = file(info) => format!("cat >{path} <<'```'"),
        Line::Code { info, text } if file(info).is_some() => text.to_owned(),
        Line::Closing { info } if file(info).is_some() => "```".into(),
        // The shell would overlook a failure on the left of `&&`.
        Line::Code { info: "sh", text } => text.replace("&&", ";"),
        _ => String::new(),
    };
    lines(page).map(|line| translate(line) + "\n").collect()
}

/// Follows a page in `here`, and returns the errors if a command fails.
fn follow(page: &str, here: &Scratch) -> Result<(), String> {
    std::os::unix::fs::symlink(repository(), here.path(".repository")).unwrap();
    let run = here.shell(&format!(". .repository/tests/fixtures/manual.sh; {}", script(page)));
    if run.code == Some(0) { Ok(()) } else { Err(run.stderr) }
}

/// The anchors that GitHub gives to a page's headings.
fn anchors(page: &str) -> Vec<String> {
    let anchor = |heading: &str| {
        let kept = |c: char| c.is_alphanumeric() || " -_".contains(c);
        heading.trim().to_lowercase().replace(|c| !kept(c), "").replace(' ', "-")
    };
    let headings = lines(page).filter_map(|line| match line {
        Line::Prose(text) if text.starts_with('#') => Some(text),
        _ => None,
    });
    headings.map(|heading| anchor(heading.trim_start_matches('#'))).collect()
}

/// The relative links of the page at `path` that lead to no file, or to no heading.
fn broken_links(path: &Path) -> Vec<String> {
    let page = fs::read_to_string(path).unwrap();
    let prose = lines(&page).flat_map(|line| match line {
        Line::Prose(text) => text.split('`').step_by(2).collect(),
        _ => Vec::new(),
    });
    let links = prose.flat_map(|text| text.split("](").skip(1));
    let targets = links.filter_map(|rest| rest.split([')', ' ']).next());
    let resolves = |target: &str| {
        let (file, anchor) = target.split_once('#').unwrap_or((target, ""));
        let file = if file.is_empty() { path.to_owned() } else { path.with_file_name(file) };
        let has_anchor = |text: String| anchors(&text).iter().any(|found| found == anchor);
        file.exists() && (anchor.is_empty() || fs::read_to_string(file).is_ok_and(has_anchor))
    };
    targets.filter(|target| !target.contains("://") && !resolves(target)).map(Into::into).collect()
}

#[test]
fn every_command_succeeds() {
    let mut pages = pages();
    pages.retain(|path| env::var_os("PAGE").is_none_or(|page| path.ends_with(page)));
    assert!(!pages.is_empty(), "PAGE names no page");
    let failure = |path: &PathBuf| {
        let followed = follow(&fs::read_to_string(path).unwrap(), &Scratch::default());
        followed.err().map(|errors| format!("\n== {}\n{errors}", path.display()))
    };
    let failures: String = thread::scope(|scope| {
        let readers: Vec<_> = pages.iter().map(|path| scope.spawn(|| failure(path))).collect();
        readers.into_iter().filter_map(|reader| reader.join().unwrap()).collect()
    });
    assert!(failures.is_empty(), "{failures}");
}

#[test]
fn every_relative_link_resolves() {
    let broken = pages().into_iter().map(|path| (broken_links(&path), path));
    let broken: Vec<_> = broken.filter(|(links, _)| !links.is_empty()).collect();
    assert!(broken.is_empty(), "{broken:#?}");
}

#[test]
fn a_wrong_command_or_link_is_noticed() {
    let follow = |command| follow(&format!("Try:\n```sh\n{command}\n:\n```"), &Scratch::default());
    assert_eq!(follow("cargo build --release && target/release/host plugins"), Ok(()));
    for wrong in ["host solv && :", "host solv | cat", "cargo biuld", "cargo bench --bench none"] {
        assert!(follow(wrong).is_err_and(|errors| errors.contains("line 3")), "{wrong}");
    }
    let here = Scratch::default();
    here.write("a.md", "# The `x` way\n[1](#the-x-way) [2](a.md#other) [3](b.md) `[4](c.md)`");
    assert_eq!(broken_links(&here.path("a.md")), ["a.md#other", "b.md"]);
}
