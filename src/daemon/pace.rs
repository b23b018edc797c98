//! When advice is published: at once on news, ten times a second while the axes move, and else to show life.

use crate::advise::Advice;

const RENEW_S: f64 = 0.4;
const MOTION_S: f64 = 0.1;

#[derive(Default)]
pub struct Pace {
    /// When a change was last published.
    changed_s: f64,
}

impl Pace {
    pub fn is_due(&mut self, shown: &Advice, advice: &Advice) -> bool {
        // The wall clock may have been set back.
        let passed = |since_s: f64, wait_s: f64| !(0.0..wait_s).contains(&(advice.time - since_s));
        let gist = |advice: &Advice| {
            let cut = (advice.tool, advice.overhang_mm, advice.depth_mm, advice.width_mm, advice.programmed_rpm);
            (
                advice.state,
                advice.limit_mm,
                advice.safe_mm,
                advice.suggestion.clone(),
                advice.applied_override_percent,
                cut,
            )
        };
        let changed = Advice { time: advice.time, situation: advice.situation.clone(), ..shown.clone() } != *advice;
        let due =
            gist(shown) != gist(advice) || passed(shown.time, RENEW_S) || (changed && passed(self.changed_s, MOTION_S));
        if due && changed {
            self.changed_s = advice.time;
        }
        due
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::advise::State;

    /// How many of 100 advices, 10 ms apart, are published.
    fn published(advice_at: impl Fn(u32) -> Advice) -> usize {
        let (mut pace, mut shown) = (Pace::default(), Advice::default());
        let advices = (1..=100).map(|step| Advice { time: 1000.0 + 0.0101 * f64::from(step), ..advice_at(step) });
        advices.filter(|advice| pace.is_due(&shown, advice).then(|| shown = advice.clone()).is_some()).count()
    }

    #[test]
    fn news_goes_out_at_once_and_motion_is_thinned() {
        assert_eq!(published(|_| Advice::default()), 3);
        assert_eq!(published(|step| Advice { position_mm: Some([step.into(); 3]), ..Advice::default() }), 10);
        assert_eq!(
            published(|step| Advice { state: [State::Stable, State::Chatter][step as usize % 2], ..Advice::default() }),
            100
        );
        assert_eq!(published(|step| Advice { safe_mm: Some(step.into()), ..Advice::default() }), 100);
    }
}
