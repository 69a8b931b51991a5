//! How long a reply takes to reach its reader, so that a solve with a deadline can leave time for it.

use std::time::Duration;

/// Copying a number's text through a socket and a pipe takes about as long again as formatting it.
const DELIVERY: u32 = 2;
/// In a reply with fewer numbers than this, the time goes on other things.
const FEWEST_NUMBERS: u32 = 1000;

/// The time that this machine takes to format one number.
pub(super) struct Pace(Duration);

impl Default for Pace {
    /// That of a desktop processor.
    fn default() -> Self {
        Self(Duration::from_nanos(60))
    }
}

impl Pace {
    /// The time to set aside for a reply with so many numbers.
    pub(super) fn allowance(&self, numbers: u32) -> Duration {
        self.0.saturating_mul(numbers).saturating_mul(DELIVERY)
    }

    /// Learns from one reply. The pace at most doubles, since the process may have been preempted.
    pub(super) fn observe(&mut self, numbers: u32, formatting: Duration) {
        if numbers >= FEWEST_NUMBERS {
            self.0 = (formatting / numbers).min(2 * self.0).max(Duration::from_nanos(1));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_follows_a_slow_machine_but_not_one_slow_reply() {
        let (mut pace, numbers) = (Pace::default(), 10_000);
        let at_first = pace.allowance(numbers);
        pace.observe(numbers, Duration::from_secs(1));
        assert_eq!(pace.allowance(numbers), 2 * at_first);
        (0..4).for_each(|_| pace.observe(numbers, Duration::from_millis(5)));
        pace.observe(3, Duration::from_secs(1));
        assert_eq!(pace.allowance(numbers), Duration::from_millis(10));
    }
}
