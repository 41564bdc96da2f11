// Numbers, times and the service's codes, in words.

const number = (options) => {
  const { format } = new Intl.NumberFormat("en", options);
  return (value) => (Number.isFinite(value) ? format(value) : "–");
};

export const whole = number({ maximumFractionDigits: 0 });
export const brief = number({ maximumSignificantDigits: 3, notation: "compact" });
export const money = number({ minimumFractionDigits: 2, maximumFractionDigits: 2 });
export const signed = number({ minimumFractionDigits: 2, maximumFractionDigits: 2, signDisplay: "exceptZero" });
export const percent = number({ style: "percent" });
export const change = number({ style: "percent", maximumFractionDigits: 1, signDisplay: "exceptZero" });

export const counted = (count, thing) => `${whole(count)} ${thing}${count === 1 ? "" : "s"}`;

export const seconds = (value) => (Number.isFinite(value) ? `${whole(value)} s` : "–");

export function duration(exactS) {
  const s = Math.round(exactS);
  const [minutes, hours] = [Math.floor(s / 60), Math.floor(s / 3600)];
  if (s < 60) return seconds(s);
  if (s < 600) return `${minutes} min ${s % 60} s`;
  if (s < 3600) return `${minutes} min`;
  return hours < 48 ? `${hours} h` : `${Math.floor(hours / 24)} days`;
}

/** Formatters for a time zone, or for UTC if the browser does not know it. */
export function clockOf(timeZone = "UTC") {
  const formatter = (options) => {
    const { format } = new Intl.DateTimeFormat("en-GB", { timeZone, timeStyle: "medium", ...options });
    return (iso) => format(new Date(iso));
  };
  try {
    return { time: formatter(), full: formatter({ dateStyle: "medium" }), timeZone };
  } catch {
    return clockOf();
  }
}

const MEANINGS = new Map([
  ["attenuated_draw", "drawn from the plan's pools"],
  ["priced_second_chance", "the ride is worth the driver's time"],
  ["nearest", "the nearest driver"],
  ["no_driver_in_reach", "no free driver in reach"],
  ["driver_reserved", "a driver was kept for later demand"],
  ["no_plan", "there is no plan"],
  ["place_not_covered", "the plan does not cover this place"],
  ["time_not_covered", "the plan does not cover this time"],
]);

const inWords = (code) => MEANINGS.get(code) ?? code.replaceAll("_", " ");

/** Why a request got its driver, or none. */
export function why({ reason, decided_by: step, fallback }) {
  return reason ? inWords(reason) : inWords(step) + (fallback ? `, as ${inWords(fallback)}` : "");
}
