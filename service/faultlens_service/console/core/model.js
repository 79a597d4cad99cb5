/** Reading a plant's model. */

import { get, plantPath } from "./api.js";

/** @import {Model, Status} from "./types.js" */

/** With every list present. @param {string} id @param {AbortSignal} signal @returns {Promise<Status>} */
export async function getStatus(id, signal) {
  const status = await get(plantPath(id), {}, signal);
  for (const key of ["states", "inputs", "outputs", "faults", "disturbances"]) {
    status.model[key] = [status.model[key] ?? []].flat();
  }
  return status;
}

/** The input or output that a declared fault adds to. @param {Partial<Model>} model @param {string} name */
export function signalOf({ faults, disturbances }, name) {
  const unknown = [...(faults ?? []), ...(disturbances ?? [])].find((one) => one.name === name);
  return unknown?.sensor ?? unknown?.actuator;
}

/** @param {Partial<Model>} model @param {string} name */
export function unitOf(model, name) {
  // A map, since a signal may be called "constructor".
  const units = new Map(Object.entries(model.units ?? {}));
  return units.get(name) ?? units.get(signalOf(model, name) ?? "") ?? "";
}

/** Names as a query's list takes them: in CSV's quotes. @param {string[]} names */
export function quoted(names) {
  return names.map((name) => `"${name.replaceAll('"', '""')}"`).join(",");
}
