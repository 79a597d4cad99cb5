/** The API's replies, as far as the console reads them. */

/** @typedef {{by: string | null, note: string | null, at: number, until?: number}} Signature */

/**
 * @typedef {object} Alarm
 * @property {number} id
 * @property {string} plant
 * @property {string} kind
 * @property {string | null} source
 * @property {string[]} suspects
 * @property {string | null} failure
 * @property {number} start
 * @property {number} raised
 * @property {number | null} cleared
 * @property {number | null} size
 * @property {number | null} sigma
 * @property {string} message
 * @property {Signature} [acknowledged]
 * @property {Signature} [shelved]
 * @property {string | null} ended_by
 */

/** @typedef {{name: string, sensor?: string, actuator?: string}} Unknown */

/**
 * @typedef {object} Model
 * @property {string} [name]
 * @property {string} [description]
 * @property {number} sample_period
 * @property {string[]} states
 * @property {string[]} inputs
 * @property {string[]} outputs
 * @property {Unknown[]} faults
 * @property {Unknown[]} disturbances
 * @property {Record<string, string>} [units]
 * @property {{n_sigma?: number}} [alarms]
 */

/** @typedef {{seen_within: Record<string, number | null>, looks_like?: string[], lag?: number}} Sensitivity */

/**
 * @typedef {object} Check
 * @property {boolean} ok
 * @property {string | null} estimator
 * @property {string[]} problems
 * @property {string[]} warnings
 * @property {string[]} unchecked_sensors
 * @property {Record<string, Sensitivity>} faults
 * @property {Record<string, Sensitivity>} parts
 */

/** @typedef {{time: number} & Record<string, number | null>} Row */

/**
 * @typedef {object} Status
 * @property {string} id
 * @property {number} version
 * @property {Model} model
 * @property {Check} check
 * @property {number} samples
 * @property {Row | null} latest
 * @property {{advice: string[], outputs: Record<string, {size: number | null}>}} health
 * @property {Alarm[]} active_alarms
 */

/** @typedef {"alarm" | "silent" | "doubtful" | "waiting" | "ok"} Verdict */
/** @typedef {{id: string, name: string | null, samples: number, last_time: number | null, verdict: Verdict, active_alarms: Alarm[]}} Brief */

export {};
