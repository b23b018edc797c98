//! Arithmetic on slices of numbers.

/// Over the shorter one's length. Eight sums side by side, which the compiler turns into vector instructions.
pub fn dot(left: &[f64], right: &[f64]) -> f64 {
    let length = left.len().min(right.len());
    let (left, right) = (&left[..length], &right[..length]);
    let ((left_blocks, left_rest), (right_blocks, right_rest)) = (left.as_chunks::<8>(), right.as_chunks::<8>());
    let mut sums = [0.0; 8];
    for (left, right) in left_blocks.iter().zip(right_blocks) {
        sums = std::array::from_fn(|lane| sums[lane] + left[lane] * right[lane]);
    }
    sums.iter().sum::<f64>() + left_rest.iter().zip(right_rest).map(|(left, right)| left * right).sum::<f64>()
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_dot_product_ends_with_the_shorter_slice() {
        let long: Vec<f64> = (1..=12).map(f64::from).collect();
        assert_eq!(super::dot(&[1.0; 3], &long), 6.0);
        assert_eq!(super::dot(&long, &[1.0; 11]), 66.0);
    }
}
