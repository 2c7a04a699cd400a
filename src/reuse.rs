//! Lists whose places are used again once what they held is forgotten.

/// Puts a value in a place that the list has, or at its end.
pub(crate) fn set<T>(list: &mut Vec<T>, at: usize, value: T) {
    match list.get_mut(at) {
        Some(place) => *place = value,
        None => {
            assert_eq!(at, list.len(), "places are given out in order");
            list.push(value);
        }
    }
}
