//! Guesses and solutions in tables.

use rand::rngs::Xoshiro256PlusPlus;
use rand::seq::{IndexedMutRandom, IndexedRandom, SliceRandom};
use rand::{RngExt, SeedableRng};
use stagewise_runtime::Result;
use stagewise_runtime::input::{ObservedFile, SolutionFile};

use super::{assert_refused, game, read, savings};

const CONTROLS: [f64; 6] = [0.5, -1.25, 120.0, 1e-3, 0.0, 1234.5];

fn guess(contents: impl AsRef<[u8]>) -> Result<Vec<f64>> {
    read("g.CSV", contents, |path| super::guessed(path, &game(&["x"], &["a", "bé"])))
}

#[test]
fn every_encoding_and_line_end_gives_the_same_controls() {
    for (how, bytes) in savings("a,bé\n0.5,-1.25\n120,1e-3\n0,1234.5\n") {
        assert_eq!(guess(bytes), Ok(CONTROLS.into()), "{how}");
    }
}

#[test]
fn every_layout_gives_the_same_controls() {
    let tables = [
        "a;bé\n0,5;-1,25\n120;1E-03\n0;1.234,5",
        "sep=;\nA ;BÉ;\n0,5;−1,25;\n;;\n120,0;0,001;\n0;1\u{a0}234,5;\n;;",
        "a\tbé\n0,5\t-1,25\n120\t0,001\n0\t1234,5",
        "  a     bé\n0.5  -1.25\n120   1e-3\n  0 1234.5",
        "0,5 -1,25\n120 0,001\n0 1234,5",
        "0.5, -1.25\n120, 1e-3\n0, 1234.5",
        "\"a\",\"bé\"\n\"0,5\",\"-1,25\"\n\"120\",\"0,001\"\n\"0\",\"1234,5\"",
        "Guess for a and bé\nRows,3\n\nbé,note,a\n-1.25,\"two\nlines\",0.5\n1e-3,,120\n\"1,234.5\",x,0",
        "My first guess,\n0.5,-1.25\n120,1e-3\n# the last stage\n0,1234.5",
        ",,\n,0.5,-1.25\n,120,1e-3\n,0,1234.5",
        // pandas: with names, read and written again, printed, and without names.
        ",a,bé\n0,0.5,-1.25\n1,120.0,0.001\n2,0.0,1234.5",
        ",Unnamed: 0,stage,x,a,bé\n0,0,0,1,0.5,-1.25\n1,1,1,1,120,1e-3\n2,2,2,1,0,1234.5\n3,3,3,1,,",
        "     a     bé\n0  0.5  -1.25\n1  120   1e-3\n2  0.0 1234.5",
        ",0,1\n4,0.5,-1.25\n7,120.0,0.001\n8,0.0,1234.5",
        "0,1\n0.5,-1.25\n120.0,0.001\n0.0,1234.5",
        "0,0.5,-1.25\n1,120,1e-3\n2,0,1234.5",
        // NumPy, R and MATLAB.
        "# stage,bé,a\n0.000 -1.250 0.500\n1.000 0.001 120.000\n2.000 1234.500 0.000",
        "0.000 0.500 -1.250\n1.000 120.000 0.001\n2.000 0.000 1234.500",
        "# a bé\n5.0e-01 -1.25e+00\n1.2e+02 1.0e-03\n0.0e+00 1.2345e+03",
        "\"\",\"V1\",\"V2\"\n\"1\",0.5,-1.25\n\"2\",120,0.001\n\"3\",0,1234.5",
        "Var1,Var2\n0.5,-1.25\n120,0.001\n0,1234.5",
        // A result without its header, with spaces, and with NaN at its end.
        "0,7,0.5,-1.25\n1,7,120,1e-3\n2,7,0,1234.5\n3,7,,",
        "bé a x stage\n-1.25 0.5 7 0\n1e-3 120 7 1\n1234.5 0 7 2\n  7 3",
        "x,a,bé\n7,0.5,-1.25\n7,120,1e-3\n7,0,1234.5\n7,NaN,NaN",
    ];
    for table in tables {
        assert_eq!(guess(table), Ok(CONTROLS.into()), "{table}");
    }
}

#[test]
fn a_wrong_or_ambiguous_table_names_the_line_and_the_cause() {
    let refusals = [
        ("a,bé\n1,2\n\n3,\n5,6", "g.CSV, line 4: the cell for `bé` is empty"),
        ("a,bé\r\n1,2\r\nNaN,4\r\n5,6", "line 3: the cell for `a` is `NaN`, not a finite number"),
        ("x,a,bé\n7,1,2\n7,,\n7,5,6\n7,7,8", "line 3: the cell for `a` is empty"),
        (
            "a,bé\n1,2\n3,4",
            "line 3: too few rows: there are controls for 2 stages, but the game has 3",
        ),
        ("x,a,bé\n7,1,2\n7,3,4\n7,,", "line 4: the cell for `a` is empty; too few rows"),
        ("1,2\n3,4\n5,6\n7,8", "line 4: too many rows"),
        ("oops,2\n1,2\n3,4\n5,6", "line 1: the cell for `a` is `oops`, not a number"),
        ("#N/A,#N/A\n1,2\n3,4\n5,6", "line 1: the cell for `a` is `#N/A`"),
        ("a,A,bé\n1,2,3", "line 1: duplicate column `A`"),
        ("Title\na,be\n1,2\n3,4\n5,6", "line 2: no column is named `bé`"),
        ("left,right\n1,2\n3,4\n5,6", "line 1: no column is named `a`"),
        (
            "a,bé\n0,5,1,5\n3,4\n5,6",
            "line 2: this row has 4 cells, but the table has 2; with decimal",
        ),
        ("x a bé\n7 1 2\n3 4\n7 5 6", "line 3: this row has 2 cells, but the table has 3"),
        ("a;bé\n1.234;2\n3;4\n5;6", "line 2: the cell for `a` is `1.234`, which is ambiguous"),
        ("a\tbé\n1,234\t2\n3\t4\n5\t6", "line 2: the cell for `a` is `1,234`, which is ambiguous"),
        ("a;bé\n0,5;2\n0.5;4\n5;6", "line 3: the cell for `a` is `0.5`, but other numbers have"),
        ("stage,a,bé\n0,1,2\n2,5,6\n1,3,4", "line 3: stage 2 follows stage 0"),
        ("k,a,bé\n0,1,2\n2,5,6\n1,3,4", "line 4: `k` goes from 2 to 1"),
        (",a,bé\n2,1,2\n0,5,6\n1,3,4", "line 3: the row number goes from 2 to 0"),
        ("5,1,2\n7,3,4\n9,5,6", "cannot tell the controls from the states"),
        (
            "5,1,2,0\n7,3,4,0\n9,5,6,0",
            "line 1: the table has 4 columns, but the game has 2 controls",
        ),
        ("a,bé\n1,\"2\n3,4\n5,6", "line 2: a quote opens here"),
        ("PK\u{3}\u{4}\u{14}\0", "this is not text; save a workbook"),
        (" \n", "g.CSV: it is empty"),
    ];
    for (table, phrase) in refusals {
        assert_refused(guess(table), phrase);
    }
    assert_refused(guess("a\0,\0b\0\n\0"), "save UTF-16 with a byte-order mark");
    let cut_short = "\u{feff}1,2\n3,4\n5,67".encode_utf16().flat_map(u16::to_le_bytes).take(25);
    assert_refused(
        guess(cut_short.collect::<Vec<_>>()),
        "line 3: the cell for `bé` is `6\u{fffd}`",
    );
}

#[test]
fn short_labels_from_western_windows_keep_their_letters() {
    for name in ["é", "año", "Größe", "São", "Ærø", "°C", "µ", "m²", "£", "coût", "Å", "più"]
    {
        let bytes: Vec<_> = format!("{name},b\n1,2\n3,4\n5,6").chars().map(|c| c as u8).collect();
        let found = read("g.csv", bytes, |path| super::guessed(path, &game(&["x"], &["b", name])));
        assert_eq!(found, Ok(vec![2.0, 1.0, 4.0, 3.0, 6.0, 5.0]), "{name}");
    }
}

#[test]
fn one_column_tells_a_decimal_comma_from_a_row_number() {
    let guess = |table| read("g.csv", table, |path| super::guessed(path, &game(&["x"], &["u"])));
    for table in ["u\n0,5\n1,25\n2", "0,5\n1,25\n2", "push\n0.5\n1.25\n2", "0,0.5\n1,1.25\n2,2"] {
        assert_eq!(guess(table), Ok(vec![0.5, 1.25, 2.0]), "{table}");
    }
    assert_refused(guess("0,5\n1,25\n2,75"), "line 1: `0,5` is ambiguous");
}

#[test]
fn letter_case_counts_where_the_game_makes_it_count() {
    let guess = |table| read("g.csv", table, |path| super::guessed(path, &game(&["K"], &["k"])));
    assert_eq!(guess("K,k\n7,1\n7,2\n7,3"), Ok(vec![1.0, 2.0, 3.0]));
    assert_refused(guess("K\n7\n7\n7"), "no column is named `k`");
}

#[test]
fn a_solution_starts_at_its_first_row_if_it_has_all_the_states() {
    let game = game(&["x", "y"], &["u"]);
    let start =
        |table| read("s.csv", table, |path| Ok(SolutionFile::read(path)?.plan(&game)?.states));
    assert_eq!(start("y,u,x\n2,0,1\n,0,\n,0,"), Ok(vec![1.0, 2.0]));
    assert_eq!(start("u\n0\n0\n0"), Ok(game.initial_state.clone()));
    assert_refused(
        start("x,u\n1,0\n1,0\n1,0"),
        "no column is named `y`; give all the states or none",
    );
}

/// The stages of a game of nine at which a table has seen its state, in the table's order.
fn stages_seen(heading: &str, numbers: &str) -> Result<Vec<usize>> {
    let rows: String = numbers.split(' ').zip(0..).map(|(it, x)| format!("{it},{x}\n")).collect();
    let mut game = game(&["x"], &["u"]);
    game.horizon = 9;
    let table = format!("{heading},x\n{rows}");
    let seen = read("o.csv", table, |path| ObservedFile::read(path)?.observations(&game))?.states;
    Ok((0..).map_while(|x| seen.iter().position(|&value| value == f64::from(x))).collect())
}

#[test]
fn observed_rows_keep_their_stages() {
    for heading in ["stage", "k", "t", "Step", "", "Unnamed: 0"] {
        assert_eq!(stages_seen(heading, "2 3 4"), Ok(vec![2, 3, 4]), "{heading}");
        assert_eq!(stages_seen(heading, "7 1 2"), Ok(vec![7, 1, 2]), "{heading}");
    }
    for (heading, numbers) in [
        ("t", "0 0.1 0.2"),
        ("year", "2020 2025 2030"),
        ("date", "2024-01-31 2024-02-29 2024-03-31"),
        (r#""""#, r#""1" "2" "3""#),
        ("note", "5 3 9"),
    ] {
        assert_eq!(stages_seen(heading, numbers), Ok(vec![0, 1, 2]), "{heading}");
    }
    assert_eq!(stages_seen(",year", "2,2022 3,2023 4,2024"), Ok(vec![2, 3, 4]));
    assert_eq!(stages_seen(",t", "50,0 51,0.1 52,0.2"), Ok(vec![0, 1, 2]));
    assert_refused(stages_seen("k", "2 3 late 5"), "line 4: `k` is `late`");
    assert_eq!(stages_seen("k", "1 2 3 4 5 6 7 8 9 10"), Ok((0..10).collect()));
    for (heading, numbers) in [
        ("k", "1 2 3"),
        ("", "1 2 3"),
        (r#""""#, r#""3" "4" "5""#),
        ("t", "0 2 4"),
        ("t", "0.2 0.3 0.4"),
        ("time", "0 0.1 0.3"),
        ("year", "2020 2021 2023"),
        ("", "500 501 502"),
    ] {
        assert_refused(stages_seen(heading, numbers), "add a column `stage`");
    }
}

/// The forms above, combined at random. Then one character is damaged, which must cause no panic.
#[test]
fn any_combination_of_forms_gives_the_same_controls() {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(8);
    for _ in 0..400 {
        let separator = *[",", ", ", ";", "\t", "  ", "|"].choose(&mut random).unwrap();
        let [has_header, has_index, has_title, is_quoted, has_commas] = random.random();
        let mut order = [0, 1];
        if has_header {
            order.shuffle(&mut random);
        }
        let mark = if has_commas && (is_quoted || !separator.contains(',')) { "," } else { "." };
        let row = |index: String, cells: [String; 2]| {
            let cells =
                has_index.then_some(index).into_iter().chain(order.map(|c| cells[c].clone()));
            let cells = cells.map(|cell| if is_quoted { format!("\"{cell}\"") } else { cell });
            cells.collect::<Vec<_>>().join(separator) + "\n"
        };
        let mut table = String::from(if has_title { "Run of 3 May\n\n" } else { "" });
        if has_header {
            table += &row(String::new(), ["A".into(), "bé".into()]);
        }
        for (stage, values) in CONTROLS.chunks(2).enumerate() {
            table +=
                &row(stage.to_string(), [0, 1].map(|c| values[c].to_string().replace('.', mark)));
        }
        let (how, mut bytes) = savings(&table).choose(&mut random).unwrap().clone();
        assert_eq!(guess(&bytes), Ok(CONTROLS.into()), "{how}:\n{table}");

        *bytes.choose_mut(&mut random).unwrap() = *b"\",;\n 0a\xFF".choose(&mut random).unwrap();
        assert!(guess(&bytes).iter().all(|controls| controls.len() == CONTROLS.len()));
    }
}
