//! Modes from a measured response.
//!
//! The model is the sum of `1 / (k (1 - r² + 2iζr))` over real modes of positive stiffness, with nothing beside it.
//! Subspace identification proposes poles, weighted least squares settles them, and a mode stays only while it
//! explains more than noise would.

mod curve;
mod least_squares;
mod noise;
mod order;
mod subspace;
#[cfg(test)]
mod tests;

pub use curve::MIN_POINTS;
pub use noise::without_drift;

use super::{Frf, Mode};
use crate::error::{Error, Result};
use curve::Curve;

#[derive(Debug, Clone, PartialEq)]
pub struct Fit {
    /// In rising frequency. Their sum is the whole model.
    pub modes: Vec<Mode>,
    /// The residual's RMS over the curve's RMS, in the band that was fitted.
    pub fit_error: f64,
    /// The curve without the drift at its low end.
    pub band_hz: [f64; 2],
}

/// Finds the number of modes and their values with no help.
pub fn fit(frf: &Frf) -> Result<Fit> {
    let curve = Curve::new(frf)?;
    let (curve, mut modes) = order::select(&curve, &subspace::poles(&curve));
    // A mode that presses against the lowest frequency has soaked up drift. Its peak would set a false limit.
    modes.retain(|mode| mode.hz > 1.01 * curve.mode_hz[0]);
    if modes.is_empty() {
        return Err(Error::new("the curve shows no resonance. Check its unit and the sensor, and tap again"));
    }
    modes.sort_by(|a, b| a.hz.total_cmp(&b.hz));
    Ok(Fit { fit_error: curve.relative_error(&modes), modes, band_hz: curve.band_hz })
}
