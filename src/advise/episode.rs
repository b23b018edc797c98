//! What has been tried on the present cut.

use super::State;
use super::observation::{Cutting, within};
use super::scene::Scene;

/// After this long without risk or chatter, trouble is new trouble.
const CALM_S: f64 = 30.0;
/// A controller that ignored an override is asked again after this long.
const IGNORED_RETRY_S: f64 = 120.0;

/// Why the daemon leaves a cut to the operator.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum HandsOff {
    /// The operator turned the knob over an override: that holds until the tool or the programmed speed changes.
    Overruled,
    /// The operator turned the knob: that holds for this cut.
    Knob,
    Ignored {
        since_s: f64,
    },
}

pub struct Episode {
    start: Cutting,
    programmed_rpm: Option<f64>,
    troubled_s: f64,
    chattered_rpm: Vec<f64>,
    pub changes: u32,
    /// The tries at other depths and widths, in chatter that has not broken since.
    earlier_tries: u32,
    /// No speed helps.
    pub given_up: bool,
    pub hands_off: Option<HandsOff>,
    /// The state in which the operator dismissed the suggestion.
    pub dismissed: Option<State>,
}

impl Episode {
    pub fn new(scene: &Scene) -> Self {
        Self {
            start: scene.cutting.clone(),
            programmed_rpm: scene.seen.programmed_rpm,
            troubled_s: scene.now_s,
            chattered_rpm: Vec::new(),
            changes: 0,
            earlier_tries: 0,
            given_up: false,
            hands_off: None,
            dismissed: None,
        }
    }

    /// Starts afresh where `scene` shows another cut, and notes what it shows of this one.
    pub fn follow(&mut self, scene: &Scene, max_tries: u32) {
        let same_block = self.start.situation.tool == scene.cutting.situation.tool
            && self.programmed_rpm == scene.seen.programmed_rpm;
        self.carry_tries(scene, max_tries);
        let same_cut = self.start.same_engagement(scene.cutting);
        let kept = self.hands_off.filter(|hands_off| match hands_off {
            HandsOff::Overruled => same_block,
            HandsOff::Knob => same_block && same_cut,
            HandsOff::Ignored { since_s } => same_block && scene.now_s - since_s < IGNORED_RETRY_S,
        });
        if !same_block || !same_cut || scene.now_s - self.troubled_s > CALM_S {
            *self = Self::new(scene);
        }
        self.hands_off = kept;
        if matches!(scene.state, State::Chatter | State::AtRisk) {
            self.troubled_s = scene.now_s;
        }
        // A dismissed risk that turns into chatter is news.
        self.dismissed.take_if(|dismissed| *dismissed == State::AtRisk && scene.state == State::Chatter);
        if scene.state == State::Chatter && scene.judged {
            self.note_chatter(scene);
            self.given_up |= self.tries() >= max_tries;
        }
    }

    /// A width that keeps changing must not buy unbroken chatter more tries. Once it breaks, only the last cut's count.
    fn carry_tries(&mut self, scene: &Scene, max_tries: u32) {
        if scene.state != State::Chatter {
            self.given_up &= std::mem::take(&mut self.earlier_tries) == 0 || self.tries() >= max_tries;
        } else if !self.start.same_engagement(scene.cutting) {
            (self.earlier_tries, self.changes, self.start) = (self.tries(), 0, scene.cutting.clone());
            self.chattered_rpm.clear();
        }
    }

    /// An override that was handed back for want of data has not failed, so it does not count as a try.
    pub fn lose_sight(&mut self) {
        (self.changes, self.earlier_tries) = (0, 0);
    }

    /// Whether the cut has chattered, and now runs quietly at another speed. No prediction outweighs that.
    pub fn cured(&self, scene: &Scene) -> bool {
        !self.chattered_rpm.is_empty() && scene.listening && !scene.speed_has_chattered()
    }

    /// The speeds tried, by the daemon or by the operator.
    pub fn tries(&self) -> u32 {
        self.earlier_tries + self.changes.max((self.chattered_rpm.len() as u32).saturating_sub(1))
    }

    fn note_chatter(&mut self, scene: &Scene) {
        if !self.chattered_rpm.iter().any(|rpm| within(*rpm, scene.seen.rpm, 0.012)) && !self.given_up {
            self.chattered_rpm.push(scene.seen.rpm);
        }
    }
}
