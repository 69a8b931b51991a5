//! Which known word a misspelt one stands for.

/// A slip spoils at most one letter in this many.
const LETTERS_PER_SLIP: usize = 3;
/// Only this many letters of a word are compared, since the work grows as their square.
const MOST_LETTERS: usize = 64;

/// The known word that `typed` most probably misspells or abbreviates, if any is close.
pub fn nearest<'a>(typed: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let fold = |word: &str| word.chars().take(MOST_LETTERS).collect::<String>().to_lowercase();
    let typed = fold(typed);
    let scored = known.into_iter().filter_map(|word| {
        let other = fold(word);
        let (one, two) = (typed.chars().count(), other.chars().count());
        // Two letters may have one slip, but one letter is no misspelling of another.
        let allowed = (one.max(two) + 1) / LETTERS_PER_SLIP;
        let slips = strsim::osa_distance(&typed, &other);
        let is_abbreviated = one.min(two) >= LETTERS_PER_SLIP
            && (other.starts_with(&typed) || typed.starts_with(&other));
        (slips <= allowed || is_abbreviated).then_some((slips, word))
    });
    scored.min_by_key(|&(slips, _)| slips).map(|(_, word)| word)
}

#[test]
fn slips_and_abbreviations_are_recognised_and_other_words_are_not() {
    let known = ["k", "alpha", "costs", "costates", "deadline_ms"];
    let meant = ["K", "alhpa", "cost", "deadline", "t", "beta"].map(|word| nearest(word, known));
    assert_eq!(meant, [Some("k"), Some("alpha"), Some("costs"), Some("deadline_ms"), None, None]);
}
