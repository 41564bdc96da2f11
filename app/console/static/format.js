// Numbers, money and times as text.

const number = (options) => {
  const { format } = new Intl.NumberFormat("en", options);
  return (value) => (Number.isFinite(value) ? format(value) : "–");
};

export const whole = number({ maximumFractionDigits: 0 });
export const brief = number({ maximumSignificantDigits: 3, notation: "compact" });
export const percent = number({ style: "percent" });
export const change = number({ style: "percent", maximumFractionDigits: 1, signDisplay: "exceptZero" });
export const km = number({ style: "unit", unit: "kilometer", minimumFractionDigits: 1, maximumFractionDigits: 1 });

export const counted = (count, thing) => `${whole(count)} ${thing}${count === 1 ? "" : "s"}`;

/** Seconds since 1970, of a time as the service writes it. */
export const seconds = (iso) => Date.parse(iso) / 1000;

export function duration(exactS) {
  const [s, minutes] = [Math.max(Math.round(exactS), 0), Math.round(exactS / 60)];
  if (s < 60) return `${s} s`;
  if (s < 300 && s % 60) return `${Math.floor(s / 60)} min ${s % 60} s`;
  if (minutes < 60) return `${minutes} min`;
  const hours = Math.floor(minutes / 60);
  if (hours < 6 && minutes % 60) return `${hours} h ${minutes % 60} min`;
  return hours < 48 ? `${hours} h` : `${Math.floor(hours / 24)} days`;
}

/** Formatters for the `currency` setting, which is an ISO 4217 code, a sign, or null. */
export function moneyOf(currency) {
  const isCode = /^[A-Z]{3}$/.test(currency);
  const formatter = (options) => {
    if (isCode) return number({ style: "currency", currency, ...options });
    const digits = number({ minimumFractionDigits: 2, maximumFractionDigits: 2, ...options });
    const sign = (currency ?? "").replace(/\p{L}\.?$/u, "$&\u00a0");
    return (value) => digits(value).replace(/\d/, (first) => sign + first);
  };
  return {
    exact: formatter(),
    round: formatter({ minimumFractionDigits: 0, maximumFractionDigits: 0 }),
    brief: formatter({ minimumFractionDigits: 0, maximumFractionDigits: 1, notation: "compact" }),
    signed: formatter({ signDisplay: "exceptZero" }),
  };
}

/** Formatters of seconds since 1970 for a time zone: the browser's if none is given, UTC if it is unknown. */
export function clockOf(timeZone) {
  const formatter = (options) => {
    const { format } = new Intl.DateTimeFormat("en-GB", { timeZone, ...options });
    return (atS) => format(atS * 1000).replace(",", "");
  };
  try {
    const [day, minute] = [{ weekday: "short", day: "numeric", month: "short" }, { timeStyle: "short" }].map(formatter);
    const zone = new Intl.DateTimeFormat("en", { timeZone }).resolvedOptions().timeZone;
    return {
      day,
      second: formatter({ timeStyle: "medium" }),
      /** For a field of the type datetime-local. Sweden writes its dates as ISO 8601 does. */
      field: (atS) => new Date(atS * 1000).toLocaleString("sv", { timeZone }).replace(" ", "T").slice(0, 16),
      /** With its day, unless that is today. */
      when: (atS, nowS) => (day(atS) === day(nowS) ? minute(atS) : `${day(atS)} ${minute(atS)}`),
      city: (timeZone ?? zone).split("/").at(-1).replaceAll("_", " "),
    };
  } catch {
    return clockOf("UTC");
  }
}
