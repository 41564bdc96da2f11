// Places, as {lat, lon}.

const KM_PER_DEGREE = 111.2;

export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
/** The short way round, so that a city on the date line stays whole. */
export const wrapped = (degrees) => degrees - 360 * Math.round(degrees / 360);

/** A place's kilometres east and north of a nearby one. */
export function offsetKm(place, from) {
  const east = wrapped(place.lon - from.lon) * Math.cos((from.lat * Math.PI) / 180);
  return [east * KM_PER_DEGREE, (place.lat - from.lat) * KM_PER_DEGREE];
}

export const distanceKm = (place, from) => Math.hypot(...offsetKm(place, from));

export function compassPoint(place, from) {
  const eighths = Math.round((4 * Math.atan2(...offsetKm(place, from))) / Math.PI);
  return ["N", "NE", "E", "SE", "S", "SW", "W", "NW"].at(eighths);
}

export const placeText = ({ lat, lon }) => `${lat.toFixed(5)}, ${lon.toFixed(5)}`;

/** The place in a text such as "37.788, -122.407", or null. */
export function parsePlace(text) {
  const found = text.replaceAll("−", "-").match(/^[\s(]*([+-]?\d+\.?\d*)°?[\s,;]+([+-]?\d+\.?\d*)°?[\s)]*$/);
  const [lat, lon] = [Number(found?.[1]), Number(found?.[2])];
  return Math.abs(lat) <= 90 && Math.abs(lon) <= 180 ? { lat, lon } : null;
}
