// Between places ({lat, lon}) and pixels ([x, y]), on the Mercator projection.

const RADIAN = 180 / Math.PI;
const KM_PER_DEGREE = 111.2;
const MAX_LATITUDE = 85;
const SCALES = [3, 400_000]; // Pixels to a degree of longitude: from the whole world to a street.
const FIT_MARGIN = 0.66;
const FIT_TRIMMED = 0.1;
const SMALLEST_FIT_DEGREES = 0.03;

export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const northing = (lat) => Math.asinh(Math.tan(lat / RADIAN)) * RADIAN;
const latitude = (north) => clamp(Math.atan(Math.sinh(north / RADIAN)) * RADIAN, -MAX_LATITUDE, MAX_LATITUDE);
/** The short way round, so that a city on the date line stays whole. */
const wrapped = (degrees) => degrees - 360 * Math.round(degrees / 360);

/** A place's kilometres east and north of a nearby one. */
export function offsetKm(place, from) {
  const east = wrapped(place.lon - from.lon) * Math.cos(from.lat / RADIAN);
  return [east * KM_PER_DEGREE, (place.lat - from.lat) * KM_PER_DEGREE];
}

/** The values a little way in from each end. */
function extent(values) {
  const sorted = Float64Array.from(values).sort();
  const skipped = Math.floor(sorted.length * FIT_TRIMMED);
  return [sorted[skipped], sorted.at(-1 - skipped)];
}

export class Viewport {
  width = 0;
  height = 0;
  #lon = 0;
  #north = 0;
  #scale = 5000;

  get centre() {
    return [this.width / 2, this.height / 2];
  }

  get pixelsPerKm() {
    return this.#scale / (KM_PER_DEGREE * Math.cos(latitude(this.#north) / RADIAN));
  }

  pixel({ lat, lon }) {
    const [east, north] = [wrapped(lon - this.#lon), northing(lat) - this.#north];
    return [this.width / 2 + east * this.#scale, this.height / 2 - north * this.#scale];
  }

  place([x, y]) {
    const [east, north] = [(x - this.width / 2) / this.#scale, (this.height / 2 - y) / this.#scale];
    return { lat: latitude(this.#north + north), lon: wrapped(this.#lon + east) };
  }

  pan(right, down) {
    const { lat, lon } = this.place([this.width / 2 - right, this.height / 2 - down]);
    [this.#lon, this.#north] = [lon, northing(lat)];
  }

  /** The place under `about` stays there. */
  zoom(factor, about = this.centre) {
    const anchor = this.place(about);
    this.#scale = clamp(this.#scale * factor, ...SCALES);
    const [x, y] = this.pixel(anchor);
    this.pan(about[0] - x, about[1] - y);
  }

  /** Frame the bulk of some places: an airport or a stray position should not shrink the city to a dot. */
  fit(places) {
    const first = places[0].lon;
    const [west, east] = extent(places.map(({ lon }) => first + wrapped(lon - first)));
    const [south, north] = extent(places.map(({ lat }) => northing(lat)));
    const scaleFor = (pixels, degrees) => (FIT_MARGIN * pixels) / Math.max(degrees, SMALLEST_FIT_DEGREES);
    [this.#lon, this.#north] = [(west + east) / 2, (south + north) / 2];
    this.#scale = clamp(Math.min(scaleFor(this.width, east - west), scaleFor(this.height, north - south)), ...SCALES);
  }
}
