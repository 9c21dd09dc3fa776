/* FMI 2.0 for co-simulation, round the model's step.

   Row k belongs to the start time plus k sample times, and takes the inputs that hold
   from that instant. The outputs stay as they are between rows. */
#include <float.h>
#include <string.h>

#ifndef FMI2_OVERRIDE_FUNCTION_PREFIX
#define FMI2_FUNCTION_PREFIX ${name}_
#endif
#include "fmi2Functions.h"

enum {
  N_X = ${NAME}_N_INPUTS,
  N_Y = ${NAME}_N_OUTPUTS,
  N_S = ${NAME}_N_STATES,
  /* Whether a row's outputs are known only once its inputs are. */
  FEEDTHROUGH = $feedthrough
};
/* A time this close to a row's, in rows, is that row's. */
#define SLACK 1e-6
/* A state that changes by less than this share in a row may be at rest. */
#define ROUNDING 1e-11

/* The inputs and then the outputs, by value reference. */
static const double DEFAULTS[N_X + N_Y] = {$defaults};
/* The outputs at which a run counts as diverged: all the lower, then all the upper. */
static const double GUARD[2 * N_Y] = {$guard};
/* How far each state's start moves with the inputs; 0 for one that is not run to rest. */
static const double SPANS[N_S] = {$spans};

typedef struct {
  double state[N_S], signals[N_X + N_Y], start_time, rows_taken;
  int running, at_rest;
} Run;

typedef struct {
  Run run;
  fmi2CallbackFunctions host;
  char label[];
} Instance;

static fmi2Status tell(fmi2Component c, fmi2Status status, const char *text) {
  Instance *own = c;
  const char *category = status == fmi2Error ? "logStatusError" : "logStatusWarning";
  if (own->host.logger)
    own->host.logger(own->host.componentEnvironment, own->label, status, category, text);
  return status;
}

static fmi2Status unsupported(fmi2Component c) {
  return tell(c, fmi2Error, "This FMU does not support that call.");
}

static fmi2Status no_variables(fmi2Component c, size_t n) {
  return n ? tell(c, fmi2Error, "All variables of this FMU are real.") : fmi2OK;
}

/* Write the outputs of the next row, and leave the state. */
static void look_ahead(Run *run) {
  double state[N_S];
  memcpy(state, run->state, sizeof state);
  ${name}_step(state, run->signals, run->signals + N_X);
}

/* Run on under the present inputs, and say whether the plant came to rest. */
static int settle(Run *run) {
  double next[N_S], *y = run->signals + N_X, change = 0, least = HUGE_VAL;
  for (long row = 0, least_row = 0; row < $patience; row++) {
    memcpy(next, run->state, sizeof next);
    if (${name}_step(next, run->signals, y)) return 0;
    change = 0;
    for (int i = 0; i < N_S; i++) {
      if (SPANS[i] == 0) continue;
      change = fmax(change, fabs(next[i] - run->state[i]) / (fabs(next[i]) + SPANS[i]));
      run->state[i] = next[i];
    }
    if (change < least) least = change, least_row = row;
    /* Rounding may keep the last digits moving for ever. */
    if (change == 0 || (change <= ROUNDING && row > least_row + 1000)) break;
  }
${levels}  for (int i = 0; i < N_Y; i++)
    if (y[i] <= GUARD[i] || y[i] >= GUARD[N_Y + i]) return 0;
  return change <= ROUNDING;
}

static fmi2Status come_to_rest(fmi2Component c) {
  Run *run = c;
  int moved = 0, settled;
  if (run->running || run->at_rest) return fmi2OK;
  for (int i = 0; i < N_X; i++) moved |= run->signals[i] != DEFAULTS[i];
  ${name}_reset(run->state);
  settled = !moved || settle(run);
  if (!settled) ${name}_reset(run->state);
  look_ahead(run);
  run->at_rest = 1;
  if (settled) return fmi2OK;
  return tell(c, fmi2Warning,
              "The model does not settle under the first inputs. It starts as it would "
              "under the inputs' start values.");
}

const char *fmi2GetTypesPlatform(void) { return fmi2TypesPlatform; }
const char *fmi2GetVersion(void) { return fmi2Version; }

fmi2Component fmi2Instantiate(fmi2String label, fmi2Type type, fmi2String guid,
                              fmi2String resources, const fmi2CallbackFunctions *host,
                              fmi2Boolean visible, fmi2Boolean logging) {
  Instance *own;
  if (!label || !host || !host->allocateMemory || !host->freeMemory) return NULL;
  own = host->allocateMemory(1, sizeof *own + strlen(label) + 1);
  if (!own) return NULL;
  memcpy(&own->host, host, sizeof *host);
  memcpy(own->label, label, strlen(label) + 1);
  if (type != fmi2CoSimulation || !guid || strcmp(guid, "$guid")) {
    tell(own, fmi2Error, "This binary is for co-simulation, with its own description.");
    host->freeMemory(own);
    return NULL;
  }
  fmi2Reset(own);
  return own;
}

void fmi2FreeInstance(fmi2Component c) {
  if (c) ((Instance *)c)->host.freeMemory(c);
}

fmi2Status fmi2Reset(fmi2Component c) {
  Run *run = c;
  memset(run, 0, sizeof *run);
  memcpy(run->signals, DEFAULTS, sizeof DEFAULTS);
  return fmi2OK;
}

fmi2Status fmi2SetupExperiment(fmi2Component c, fmi2Boolean has_tolerance,
                               fmi2Real tolerance, fmi2Real start, fmi2Boolean has_stop,
                               fmi2Real stop) {
  ((Run *)c)->start_time = start;
  return fmi2OK;
}

fmi2Status fmi2ExitInitializationMode(fmi2Component c) {
  fmi2Status status = come_to_rest(c);
  ((Run *)c)->running = 1;
  return status;
}

fmi2Status fmi2GetReal(fmi2Component c, const fmi2ValueReference places[], size_t n,
                       fmi2Real values[]) {
  fmi2Status status = come_to_rest(c);
  for (size_t i = 0; i < n; i++) {
    if (places[i] >= N_X + N_Y) return tell(c, fmi2Error, "There is no such variable.");
    values[i] = ((Run *)c)->signals[places[i]];
  }
  return status;
}

fmi2Status fmi2SetReal(fmi2Component c, const fmi2ValueReference places[], size_t n,
                       const fmi2Real values[]) {
  Run *run = c;
  for (size_t i = 0; i < n; i++) {
    if (places[i] + 1.0 > N_X) return tell(c, fmi2Error, "Only an input can be set.");
    if (!isfinite(values[i])) return tell(c, fmi2Error, "An input must be finite.");
  }
  for (size_t i = 0; i < n; i++) run->signals[places[i]] = values[i];
  run->at_rest = 0;
  return fmi2OK;
}

fmi2Status fmi2DoStep(fmi2Component c, fmi2Real time, fmi2Real size, fmi2Boolean final) {
  Run *run = c;
  double end = (time - run->start_time + size) / ${NAME}_SAMPLE_TIME;
  /* A late clock, such as seconds since 1970, has few digits left for a fraction. */
  double slack = SLACK + 4 * DBL_EPSILON * fabs(time) / ${NAME}_SAMPLE_TIME;
  if (!run->running) return tell(c, fmi2Error, "The FMU has not been initialised.");
  if (!(size >= 0 && isfinite(end)))
    return tell(c, fmi2Error, "A step must be finite, and go forward.");
  for (; run->rows_taken < end - slack; run->rows_taken++)
    if (${name}_step(run->state, run->signals, run->signals + N_X))
      return tell(c, fmi2Error, "The state is not finite.");
  if (!FEEDTHROUGH && run->rows_taken <= end + slack) look_ahead(run);
  return fmi2OK;
}

fmi2Status fmi2GetFMUstate(fmi2Component c, fmi2FMUstate *kept) {
  if (!*kept) *kept = ((Instance *)c)->host.allocateMemory(1, sizeof(Run));
  if (!*kept) return tell(c, fmi2Error, "There is not enough memory.");
  memcpy(*kept, c, sizeof(Run));
  return fmi2OK;
}

fmi2Status fmi2SetFMUstate(fmi2Component c, fmi2FMUstate kept) {
  memcpy(c, kept, sizeof(Run));
  return fmi2OK;
}

fmi2Status fmi2FreeFMUstate(fmi2Component c, fmi2FMUstate *kept) {
  if (kept && *kept) ((Instance *)c)->host.freeMemory(*kept);
  if (kept) *kept = NULL;
  return fmi2OK;
}

/* The standard asks for the rest, which have nothing to do here. */
fmi2Status fmi2EnterInitializationMode(fmi2Component c) { return fmi2OK; }
fmi2Status fmi2Terminate(fmi2Component c) { return fmi2OK; }
fmi2Status fmi2CancelStep(fmi2Component c) { return unsupported(c); }
fmi2Status fmi2SetDebugLogging(fmi2Component c, fmi2Boolean on, size_t n,
                               const fmi2String categories[]) { return fmi2OK; }

#define NO_VARIABLES(function, Value) \
  fmi2Status function(fmi2Component c, const fmi2ValueReference places[], size_t n, \
                      Value values[]) { return no_variables(c, n); }
NO_VARIABLES(fmi2GetInteger, fmi2Integer)
NO_VARIABLES(fmi2GetBoolean, fmi2Boolean)
NO_VARIABLES(fmi2GetString, fmi2String)
NO_VARIABLES(fmi2SetInteger, const fmi2Integer)
NO_VARIABLES(fmi2SetBoolean, const fmi2Boolean)
NO_VARIABLES(fmi2SetString, const fmi2String)

#define NO_STATUS(function, Value) \
  fmi2Status function(fmi2Component c, const fmi2StatusKind kind, Value *value) { \
    return fmi2Discard; \
  }
NO_STATUS(fmi2GetStatus, fmi2Status)
NO_STATUS(fmi2GetRealStatus, fmi2Real)
NO_STATUS(fmi2GetIntegerStatus, fmi2Integer)
NO_STATUS(fmi2GetBooleanStatus, fmi2Boolean)
NO_STATUS(fmi2GetStringStatus, fmi2String)

#define UNSUPPORTED(function, ...) \
  fmi2Status function(fmi2Component c, __VA_ARGS__) { return unsupported(c); }
UNSUPPORTED(fmi2SerializedFMUstateSize, fmi2FMUstate kept, size_t *size)
UNSUPPORTED(fmi2SerializeFMUstate, fmi2FMUstate kept, fmi2Byte bytes[], size_t size)
UNSUPPORTED(fmi2DeSerializeFMUstate, const fmi2Byte bytes[], size_t size, fmi2FMUstate *kept)
UNSUPPORTED(fmi2GetDirectionalDerivative, const fmi2ValueReference of[], size_t n_of,
            const fmi2ValueReference by[], size_t n_by, const fmi2Real seed[],
            fmi2Real slopes[])
UNSUPPORTED(fmi2SetRealInputDerivatives, const fmi2ValueReference places[], size_t n,
            const fmi2Integer orders[], const fmi2Real values[])
UNSUPPORTED(fmi2GetRealOutputDerivatives, const fmi2ValueReference places[], size_t n,
            const fmi2Integer orders[], fmi2Real values[])
