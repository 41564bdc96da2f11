// Grafana's dashboard type, with each kind of panel held to its own options.
import type { Dashboard, FieldConfig, FieldConfigSource, GraphFieldConfig, Panel } from "@grafana/schema";
import type { Options as StatOptions } from "@grafana/schema/dist/types/raw/composable/stat/panelcfg/x/StatPanelCfg_types.gen.d.ts";
import type { Options as GraphOptions } from "@grafana/schema/dist/types/raw/composable/timeseries/panelcfg/x/TimeSeriesPanelCfg_types.gen.d.ts";

/** JSON spells an enum's member as its value. */
type AsJson<T> = T extends string
  ? `${T}`
  : T extends object
    ? { [Key in keyof T]: AsJson<T[Key]> }
    : T;

type PanelOf<Kind, Options, Custom> = Omit<Panel, "type" | "options" | "fieldConfig"> & {
  type: Kind;
  options: Partial<Options>;
  fieldConfig: Omit<FieldConfigSource, "defaults"> & {
    defaults: Omit<FieldConfig, "custom" | "unit"> & { unit: string; custom?: Custom };
  };
};

export type Checked = AsJson<
  Omit<Dashboard, "panels"> & {
    panels: Array<PanelOf<"stat", StatOptions, never> | PanelOf<"timeseries", GraphOptions, GraphFieldConfig>>;
  }
>;
