//! The time by which to bring deadlines forward, learnt from the replies that they cut short.
//!
//! A worker knows how long a reply takes to format. How long it takes to get out, through other
//! processes that must be woken, depends on the machine, and shows only here.

use std::time::Duration;

/// A late reply adds its lateness, up to this fraction of the time allowed: it may be a rare one.
const LARGEST_RISE: f64 = 0.02;
/// A punctual one leaves this fraction of the margin.
const FADING: f64 = 0.99;
/// The margin takes no more than this fraction of any request's time.
const LARGEST_SHARE: f64 = 0.2;

#[derive(Default)]
pub(super) struct Margin(Duration);

impl Margin {
    /// What is left of `allowed` to solve in.
    pub(super) fn shorten(&self, allowed: Duration) -> Duration {
        allowed - self.0.min(allowed.mul_f64(LARGEST_SHARE))
    }

    /// Learns from a reply that was written `taken` after its request.
    pub(super) fn observe(&mut self, allowed: Duration, taken: Duration) {
        self.0 = match taken.checked_sub(allowed) {
            Some(late) => allowed - self.shorten(allowed) + late.min(allowed.mul_f64(LARGEST_RISE)),
            None => self.0.mul_f64(FADING),
        };
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const ALLOWED: Duration = Duration::from_millis(20);

    /// How many of so many replies are late, if each takes `delay` to get out.
    fn late_replies(margin: &mut Margin, delay: Duration, count: usize) -> usize {
        let is_late = |_: &usize| {
            let taken = margin.shorten(ALLOWED) + delay;
            margin.observe(ALLOWED, taken);
            taken > ALLOWED
        };
        (0..count).filter(is_late).count()
    }

    #[test]
    fn it_learns_a_steady_delay_and_forgets_it_again() {
        let mut margin = Margin::default();
        late_replies(&mut margin, Duration::from_millis(1), 3);
        assert!(margin.shorten(ALLOWED) <= Duration::from_millis(19));
        assert_eq!(late_replies(&mut margin, Duration::ZERO, 500), 0);
        assert!(margin.shorten(ALLOWED) > Duration::from_micros(19_990));
    }

    #[test]
    fn a_reader_that_stalls_leaves_most_of_the_time_to_the_solver() {
        let mut margin = Margin::default();
        assert_eq!(late_replies(&mut margin, Duration::from_secs(1), 100), 100);
        assert_eq!(margin.shorten(ALLOWED), Duration::from_millis(16));
    }
}
