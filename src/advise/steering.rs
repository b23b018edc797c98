//! From a proposal to a suggestion, and, where the rules allow it, to an override.

use super::episode::{Episode, HandsOff};
use super::forecast::{Forecast, Reach, SLOW};
use super::mailbox::Mailbox;
use super::observation::{Cutting, nearby, within};
use super::proposal::{Proposal, propose};
use super::rules::{self, HANDS_OFF_PERCENT, Moment};
use super::scene::Scene;
use super::spindle::Notice;
use super::{Mode, Output, State, Suggestion, SuggestionKind};

/// A limit must be broken this long under a standing override, since speed and feed arrive a sample apart.
const BROKEN_LIMIT_S: f64 = 0.3;

/// A proposal for an unchanged cut is thought over this often, and always just before it is written.
const RETHINK: Reach = Reach { seconds: 1.0, ..SLOW };

/// What a proposal was made for.
struct Occasion {
    time_s: f64,
    cutting: Cutting,
    facts: (State, bool, Option<f64>, usize),
}

impl Occasion {
    fn of(scene: &Scene, may_write: bool) -> Self {
        let facts = (scene.state, may_write, scene.seen.programmed_rpm, scene.chattered.len());
        Self { time_s: scene.now_s, cutting: scene.cutting.clone(), facts }
    }

    fn lasts_until(&self, later: &Self) -> bool {
        let (then, now) = (&self.cutting.situation, &later.cutting.situation);
        // Chatter is never kept waiting to save work.
        let reach = if later.facts.0 == State::Chatter { RETHINK } else { RETHINK.during(later.cutting.motion) };
        later.time_s - self.time_s < reach.seconds
            && (self.facts, self.cutting.motion) == (later.facts, later.cutting.motion)
            && self.cutting.same_engagement(&later.cutting)
            && within(then.rpm, now.rpm, 0.01)
            && nearby(then, now, reach.mm, reach.deg)
    }
}

struct Offer {
    occasion: Occasion,
    suggestion: Suggestion,
    proposal: Proposal,
    accepted: bool,
}

#[derive(Default)]
pub struct Steering {
    episode: Option<Episode>,
    offer: Option<Offer>,
    offers: u64,
    changed_s: Option<f64>,
    broken_since_s: Option<f64>,
    override_ignored: bool,
    pub cured: bool,
    pub speed_changes: u64,
}

impl Steering {
    /// A fresh start that keeps the dwell and the counts.
    pub fn after(earlier: &Self) -> Self {
        Self {
            offers: earlier.offers,
            changed_s: earlier.changed_s,
            speed_changes: earlier.speed_changes,
            ..Self::default()
        }
    }

    pub fn suggestion(&self) -> Option<&Suggestion> {
        self.offer.as_ref().map(|offer| &offer.suggestion)
    }

    pub fn hands_off(&self) -> Option<HandsOff> {
        self.episode.as_ref()?.hands_off
    }

    pub fn given_up(&self) -> bool {
        self.episode.as_ref().is_some_and(|episode| episode.given_up)
    }

    /// Until an override is obeyed again.
    pub fn override_ignored(&self) -> bool {
        self.override_ignored
    }

    /// There is no cut to advise on.
    pub fn rest(&mut self) {
        self.offer = None;
    }

    pub fn lose_sight(&mut self) {
        self.rest();
        self.episode.iter_mut().for_each(Episode::lose_sight);
    }

    pub fn accept(&mut self, suggestion_id: u64) -> Result<(), String> {
        let offer = self.offered(suggestion_id)?;
        if !offer.suggestion.awaits_operator {
            return Err("This suggestion is not for the daemon to write. Change it on the machine.".into());
        }
        (offer.accepted, offer.suggestion.awaits_operator) = (true, false);
        Ok(())
    }

    pub fn dismiss(&mut self, suggestion_id: u64, state: State) -> Result<(), String> {
        self.offered(suggestion_id)?;
        self.offer = None;
        self.episode.iter_mut().for_each(|episode| episode.dismissed = Some(state));
        Ok(())
    }

    fn offered(&mut self, suggestion_id: u64) -> Result<&mut Offer, String> {
        let offer = self.offer.as_mut().filter(|offer| offer.suggestion.id == suggestion_id);
        offer.ok_or_else(|| "That suggestion no longer stands.".into())
    }

    pub fn steer(&mut self, scene: &Scene, notice: Option<Notice>, forecast: &mut Forecast, mailbox: &mut Mailbox) {
        let mut episode = self.episode.take().unwrap_or_else(|| Episode::new(scene));
        episode.follow(scene, scene.settings.control.max_tries);
        self.heed(notice, scene, &mut episode, mailbox);
        self.review_override(scene, &episode, forecast, mailbox);
        let troubled = matches!(scene.state, State::AtRisk | State::Chatter);
        self.cured = episode.cured(scene);
        if !troubled || self.cured || episode.dismissed.is_some() || scene.seen.threading {
            self.offer = None;
        } else if scene.judged || !mailbox.overriding() {
            self.offer_cure(scene, &mut episode, forecast, mailbox);
        }
        self.episode = Some(episode);
    }

    fn heed(&mut self, notice: Option<Notice>, scene: &Scene, episode: &mut Episode, mailbox: &mut Mailbox) {
        match notice {
            Some(Notice::KnobTurned) => {
                let overruled = mailbox.overriding() || episode.hands_off == Some(HandsOff::Overruled);
                episode.hands_off = Some(if overruled { HandsOff::Overruled } else { HandsOff::Knob });
                mailbox.release("the operator turned the knob");
            }
            Some(Notice::OverrideIgnored) => {
                episode.hands_off = Some(HandsOff::Ignored { since_s: scene.now_s });
                // That speed was never reached, so it was no try.
                episode.changes = episode.changes.saturating_sub(1);
                self.override_ignored = true;
                mailbox.release("the controller ignored the override");
            }
            Some(Notice::OverrideObeyed) => self.override_ignored = false,
            None => {}
        }
    }

    /// Hands back an override that no longer helps, or no longer may stand.
    fn review_override(&mut self, scene: &Scene, episode: &Episode, forecast: &mut Forecast, mailbox: &mut Mailbox) {
        let Scene { settings, seen, cutting, now_s, .. } = *scene;
        let total_percent = f64::from(mailbox.spindle_percent()) * scene.knob;
        let rpm = scene.programmed_rpm() * total_percent / 100.0;
        let broken = mailbox.overriding().then(|| rules::broken_limit(settings, seen, cutting, rpm)).flatten();
        self.broken_since_s = broken.map(|_| self.broken_since_s.unwrap_or(now_s));
        if !mailbox.overriding() {
            return;
        }
        if let Some(limit) =
            broken.filter(|_| self.broken_since_s.is_some_and(|since_s| now_s - since_s >= BROKEN_LIMIT_S))
        {
            mailbox.release(&format!("the cut would break the machine's {limit} limit"));
        } else if !rules::in_range(&settings.control, total_percent) {
            mailbox.release("the total override left its range");
        } else if episode.given_up {
            mailbox.release("no speed helps");
        } else if let Some(depth_mm) =
            cutting.depth_mm().filter(|_| scene.state != State::Chatter && within(scene.knob, 1.0, 0.01))
        {
            let predicted = forecast.programmed(&cutting.situation, scene.programmed_rpm(), now_s);
            let safe_mm = predicted.and_then(|there| {
                rules::safe_depth_mm(Some(there.safe_mm), scene.programmed_rpm(), scene.chattered, None)
            });
            if safe_mm.is_some_and(|safe_mm| {
                rules::may_release(&settings.control, self.since_change_s(now_s), depth_mm, safe_mm)
            }) {
                mailbox.release("the programmed speed is safe again");
                self.changed_s = Some(now_s);
            }
        }
    }

    fn offer_cure(&mut self, scene: &Scene, episode: &mut Episode, forecast: &mut Forecast, mailbox: &mut Mailbox) {
        let control = &scene.settings.control;
        let may_write = rules::touches_controller(control.mode)
            && rules::hold(scene.seen).is_none()
            && episode.hands_off.is_none()
            && episode.tries() < control.max_tries;
        let knob = if may_write { scene.knob } else { 1.0 };
        let standing = self.offer.take();
        let mut moment = Moment {
            state: scene.state,
            state_for_s: scene.state_for_s,
            judged: scene.judged,
            since_change_s: self.since_change_s(scene.now_s),
            tries: episode.tries(),
            heartbeat_refused: mailbox.refusal().is_some_and(|refusal| refusal.output == Output::Heartbeat),
            accepted: standing.as_ref().is_some_and(|offer| offer.accepted),
        };
        let may_change = |moment: &Moment| may_write && mailbox.ready() && rules::may_change(control, moment);
        let occasion = Occasion::of(scene, may_write);
        let due = |offer: &Offer| offer.proposal.percent.is_some() && may_change(&moment);
        if standing
            .as_ref()
            .is_some_and(|offer| offer.occasion.lasts_until(&occasion) && !due(offer) && !episode.given_up)
        {
            self.offer = standing;
            return;
        }
        // Out of tries under a standing override, only the depth is left to change: the knob would multiply that override.
        let proposal = if episode.given_up || (mailbox.overriding() && !may_write) {
            Proposal::stay(scene)
        } else {
            propose(scene, forecast, knob, standing.as_ref().and_then(|offer| offer.proposal.percent))
        };
        let same =
            standing.filter(|offer| (offer.proposal.percent, offer.proposal.kind) == (proposal.percent, proposal.kind));
        let same = same.filter(|offer| within(offer.proposal.rpm, proposal.rpm, 0.01));
        self.offers += u64::from(same.is_none());
        moment.accepted = same.is_some_and(|offer| offer.accepted);
        let percent = proposal.percent.filter(|_| may_write);
        let awaits_operator = control.mode == Mode::Confirm && percent.is_some() && !moment.accepted;
        let mut offer = Offer {
            occasion,
            suggestion: suggestion(self.offers, &proposal, scene, awaits_operator),
            proposal,
            accepted: moment.accepted,
        };
        if let Some(percent) = percent.filter(|_| may_change(&moment)) {
            let cause = scene.chatter_hz.map_or("a predicted risk".into(), |hz| format!("chatter at {hz:.0} Hz"));
            let reason = format!("{:.0} rpm against {cause} at {:.0} rpm", proposal.rpm, scene.seen.rpm);
            mailbox.set_overrides(percent, rules::feed_percent(percent, scene.seen.feed_per_rev), reason);
            (self.changed_s, offer.accepted) = (Some(scene.now_s), false);
            episode.changes += 1;
            self.speed_changes += 1;
        }
        self.offer = Some(offer);
    }

    fn since_change_s(&self, now_s: f64) -> f64 {
        self.changed_s.map_or(f64::INFINITY, |changed_s| now_s - changed_s)
    }
}

fn suggestion(id: u64, proposal: &Proposal, scene: &Scene, awaits_operator: bool) -> Suggestion {
    let total_percent = (proposal.rpm / scene.programmed_rpm() * f64::from(HANDS_OFF_PERCENT)).round() as u32;
    let depth_share = match proposal.max_depth_mm.zip(scene.cutting.depth_mm()) {
        Some((most_mm, depth_mm)) if proposal.kind == SuggestionKind::Depth => (most_mm / depth_mm).min(1.0),
        _ => 1.0,
    };
    Suggestion {
        id,
        kind: proposal.kind,
        rpm: proposal.rpm.round(),
        spindle_override_percent: total_percent,
        feed_override_percent: rules::feed_percent(total_percent, scene.seen.feed_per_rev),
        max_depth_mm: proposal.max_depth_mm.map(super::report::floor_to_micron),
        // Adding 0 turns -0 into 0.
        gain_percent: ((proposal.rpm / scene.resting_rpm * depth_share - 1.0) * 100.0).round() + 0.0,
        awaits_operator,
    }
}
