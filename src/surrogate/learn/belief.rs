//! The posterior for one tool, and the limits that follow from it.
//!
//! It has two parts: the machine is just as it was tapped, or it has drifted in one of the ways of the draws.

use std::sync::OnceLock;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::band::Band;
use super::correction::Correction;
use super::observation::Solved;
use super::posterior::Prior;
use super::residual::Factor;
use super::scars::Scars;
use super::setting::{Scope, Setting, Untaught};
use super::spread::{Bell, Mixture, RISK, seeded};
use crate::error::Result;
use crate::milling::Situation;
use crate::milling::stability::{Limit, Solver};
use crate::surrogate::Prediction;

/// The draws that predictions use. Their cost grows with it. 24 to 128.
pub const KEPT_DRAWS: usize = 64;
/// The zero-order solver screens whole diagrams, and takes every so many.
const SCREENING_STRIDE: usize = 3;
/// Speeds within this share of the top speed get the same modes: when deciding, and when screening.
const SPEED_BAND: (f64, f64) = (0.04, 0.17);
/// A part with less than this probability is left out.
const NEGLIGIBLE: f64 = 0.02;
/// The centre is solved up to this many flute lengths, since draws may lie well below it.
const CEILING_OVER_FLUTE: f64 = 1.6;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Draw {
    pub correction: Correction,
    /// The residual's `u`, one for each situation.
    pub latent: Vec<f64>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Belief {
    /// The probability that nothing has drifted.
    pub as_tapped: f64,
    pub draws: Vec<Draw>,
    /// The correction whose limits are most like those of all the draws.
    pub centre: Correction,
    /// Of the cuts that it was fitted to.
    pub situations: Vec<Situation>,
    pub scars: Scars,
    #[serde(skip)]
    pub factor: OnceLock<Factor>,
}

/// The distribution of the log limit at one speed.
pub struct Outlook {
    pub limit: Mixture,
    pub chatter_hz: Option<f64>,
    pub converged: bool,
}

impl Belief {
    pub fn without_cuts(prior: &Prior) -> Self {
        let mut random = seeded(2);
        let draw = |_| Draw { correction: Correction(prior.corrections.draw(&mut random)), latent: Vec::new() };
        Self {
            as_tapped: prior.as_tapped,
            draws: (0..KEPT_DRAWS).map(draw).collect(),
            centre: Correction(prior.corrections.mean.clone()),
            situations: Vec::new(),
            scars: Scars::default(),
            factor: OnceLock::new(),
        }
    }

    /// `None` stands for the machine as tapped.
    pub fn centre(&self) -> Option<&Correction> {
        (self.as_tapped < 0.5).then_some(&self.centre)
    }

    pub fn lobes(
        &self,
        untaught: Untaught,
        materials: &[String],
        situation: &Situation,
        rpms: &[f64],
        solver: Solver,
    ) -> Result<Vec<Prediction>> {
        let flute_mm = untaught.shop.tool(situation.tool)?.flute_length_mm();
        let predict = |Outlook { limit, chatter_hz, converged }| {
            let limit_mm = limit.depth_mm(0.5).min(flute_mm);
            let safe_mm = limit.depth_mm(RISK).min(limit_mm);
            Prediction { limit_mm, safe_mm, chatter_hz: chatter_hz.filter(|_| limit_mm < flute_mm), converged }
        };
        let mut lobes = if self.as_tapped > 1.0 - NEGLIGIBLE {
            Untaught { verified: true, ..untaught }.lobes(situation, rpms, solver)?
        } else {
            self.outlooks(untaught, materials, situation, rpms, solver)?.into_iter().map(predict).collect()
        };
        self.heed_chatter(situation, rpms, &mut lobes);
        Ok(lobes)
    }

    pub fn heed_chatter(&self, situation: &Situation, rpms: &[f64], lobes: &mut [Prediction]) {
        let most_safe_mm = self.scars.most_safe_mm(situation);
        lobes.iter_mut().zip(rpms).for_each(|(it, &rpm)| it.safe_mm = it.safe_mm.min(most_safe_mm(rpm)));
    }

    pub fn outlooks(
        &self,
        untaught: Untaught,
        materials: &[String],
        situation: &Situation,
        rpms: &[f64],
        solver: Solver,
    ) -> Result<Vec<Outlook>> {
        let screens = solver == Solver::ZeroOrder && !untaught.field.varies_with_speed();
        let band_rpm = untaught.shop.machine.rpm[1] * if screens { SPEED_BAND.1 } else { SPEED_BAND.0 };
        let top_rpm = |rpm: &f64| (rpm / band_rpm).ceil() * band_rpm;
        let scope = Scope { untaught, materials, situations: &self.situations };
        let in_band = |rpms: &[f64]| {
            let middle = Situation { rpm: top_rpm(&rpms[0]) - band_rpm / 2.0, ..situation.clone() };
            self.drifted(scope, &middle, top_rpm(&rpms[0]), rpms, solver)
        };
        let bands: Vec<_> = rpms.par_chunk_by(|a, b| top_rpm(a) == top_rpm(b)).map(in_band).collect::<Result<_>>()?;
        let mut outlooks: Vec<Outlook> = bands.into_iter().flatten().collect();
        if self.as_tapped > NEGLIGIBLE {
            let as_tapped = Untaught { verified: true, ..untaught }.lobes(situation, rpms, solver)?;
            for (outlook, tapped) in outlooks.iter_mut().zip(as_tapped) {
                outlook.limit.add(self.as_tapped, Bell::through(tapped.limit_mm, tapped.safe_mm));
                outlook.converged &= tapped.converged;
                outlook.chatter_hz = if self.centre().is_some() { outlook.chatter_hz } else { tapped.chatter_hz };
            }
        }
        Ok(outlooks)
    }

    /// The outlooks if it has drifted, for speeds that share the modes of `middle`.
    fn drifted(
        &self,
        scope: Scope,
        middle: &Situation,
        top_rpm: f64,
        rpms: &[f64],
        solver: Solver,
    ) -> Result<Vec<Outlook>> {
        let ceiling_mm = CEILING_OVER_FLUTE * scope.untaught.shop.tool(middle.tool)?.flute_length_mm();
        let setting = Setting::new(scope, middle)?;
        let draws = self.draws.iter().step_by(if solver == Solver::ZeroOrder { SCREENING_STRIDE } else { 1 });
        let corrections = draws.clone().map(|draw| &draw.correction);
        let errors: Vec<_> = corrections.clone().map(|correction| correction.errors(&setting)).collect();
        let band = Band::new(&setting, &self.centre, corrections, middle.feed_angle_deg.is_none(), top_rpm);
        let loading_at = self.factor.get_or_init(|| Factor::new(&self.situations)).loadings(&self.situations, middle);
        let outlook = |&rpm: &f64| {
            let ((solved, Limit { chatter_hz, converged, .. }), loading) =
                (band.at(rpm, solver, ceiling_mm), loading_at(rpm));
            let bell = |((draw, errors), solved): ((&Draw, _), Solved)| {
                solved.bell(errors, loading.mean(&draw.latent), loading.unexplained)
            };
            Outlook { limit: Mixture::even(draws.clone().zip(&errors).zip(solved).map(bell)), chatter_hz, converged }
        };
        Ok(rpms.par_iter().with_min_len(solver.speeds_worth_a_thread()).map(outlook).collect())
    }
}
