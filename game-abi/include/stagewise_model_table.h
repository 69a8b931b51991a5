// The part of stagewise_model.h that a game's author never calls: it reads the parameters, and
// answers the host's calls from a `StagewiseModel`.

#ifndef STAGEWISE_MODEL_H
#error "include stagewise_model.h instead"
#endif

typedef struct StagewiseSetting {
  const char *name;
  double fallback;
  const char *quoted_doc;
  size_t offset;
} StagewiseSetting;

#define STAGEWISE_SETTING(name, value, doc) {#name, value, #doc, offsetof(StagewiseValues, name)},
static const StagewiseSetting stagewise_settings[] = {PARAMETERS(STAGEWISE_SETTING)};
#define STAGEWISE_EACH_SETTING(s)                                                                  \
  for (const StagewiseSetting *s = stagewise_settings;                                             \
       s < stagewise_settings + sizeof stagewise_settings / sizeof *s; s++)

// Room for every parameter in JSON: 96 bytes hold the keys, the punctuation and a number.
#define STAGEWISE_JSON_SHARE(name, value, doc) +sizeof #name + sizeof #doc + 96
enum { STAGEWISE_JSON_BYTES = 2 PARAMETERS(STAGEWISE_JSON_SHARE) };
#define STAGEWISE_LISTED(name, value, doc) " " #name

static inline double *stagewise_value(StagewiseValues *values, const StagewiseSetting *setting) {
  return (double *)((char *)values + setting->offset);
}

// Reads a JSON object of numbers. A number in quotes counts as one.
static inline void stagewise_read(StagewiseModel *model, const char *json) {
  STAGEWISE_EACH_SETTING(setting) *stagewise_value(&model->values, setting) = setting->fallback;
  while (model->outcome == STAGEWISE_DONE && (json = strchr(json, '"'))) {
    const char *key = json + 1;
    size_t length = strcspn(key, "\"");
    const StagewiseSetting *known = NULL;
    STAGEWISE_EACH_SETTING(setting)
      if (strlen(setting->name) == length && !strncmp(setting->name, key, length)) known = setting;
    if (!known) {
      stagewise_refuse(model, STAGEWISE_BAD_PARAMETERS, "%.*s: unknown parameter; the game has%s",
                       (int)length, key, PARAMETERS(STAGEWISE_LISTED));
      return;
    }
    json = key + length + 1;
    json += strspn(json, ": \t\r\n");
    int is_quoted = *json == '"';
    char *end;
    double value = strtod(json + is_quoted, &end);
    if (end == json + is_quoted || !isfinite(value) || (is_quoted && *end++ != '"'))
      stagewise_refuse(model, STAGEWISE_BAD_PARAMETERS, "%s: expected a number", known->name);
    *stagewise_value(&model->values, known) = value;
    json = end;
  }
}

// Writes the parameters in force as a JSON object. JSON has no infinity or NaN, and only a default
// can be one, so leaving it out lets the object be read back.
static inline void stagewise_write_values(char *json, StagewiseValues *values) {
  char *at = json + 1, *end = json + STAGEWISE_JSON_BYTES;
  STAGEWISE_EACH_SETTING(s) {
    double value = *stagewise_value(values, s);
    if (isfinite(value))
      at += snprintf(at, (size_t)(end - at), "%s\"%s\":%.17g", at > json + 1 ? "," : "", s->name,
                     value);
  }
  *json = '{';
  strcpy(at, "}");
}

// Writes the JSON list of `StagewiseParameters`.
static inline void stagewise_write_documentation(char *json) {
  char *at = json, *end = json + STAGEWISE_JSON_BYTES;
  STAGEWISE_EACH_SETTING(s) {
    char number[32] = "null";
    if (isfinite(s->fallback)) snprintf(number, sizeof number, "%.17g", s->fallback);
    at += snprintf(at, (size_t)(end - at),
                   "%c{\"name\":\"%s\",\"type\":\"a number\",\"default\":%s,\"doc\":%s}",
                   at > json ? ',' : '[', s->name, number, s->quoted_doc);
  }
  strcpy(at, "]");
}

static inline StagewiseOutcome stagewise_destroy(StagewiseHandle game) {
  free(((StagewiseModel *)game)->input_values);
  free(game);
  return STAGEWISE_DONE;
}

static inline StagewiseOutcome
stagewise_create(const StagewiseHost *host, const char *parameters, StagewiseHandle *game,
                 void (*define)(StagewiseModel *, const StagewiseValues *)) {
  StagewiseModel *model = (StagewiseModel *)calloc(1, sizeof *model + STAGEWISE_JSON_BYTES);
  if (!model) {
    host->report_error(host->context, "out of memory");
    return STAGEWISE_FAILED;
  }
  model->host = host;
  model->json = (char *)(model + 1);
  stagewise_read(model, parameters);
  stagewise_write_values(model->json, &model->values);
  if (model->outcome == STAGEWISE_DONE) define(model, &model->values);
  if (!model->has_horizon) stagewise_refuse(model, STAGEWISE_FAILED, "call `stagewise_horizon`");
  if (model->description.state_count && !model->dynamics)
    stagewise_refuse(model, STAGEWISE_FAILED, "set `model->dynamics`");
  StagewiseOutcome outcome = model->outcome;
  if (outcome == STAGEWISE_DONE) *game = model; else stagewise_destroy(model);
  return outcome;
}

static inline StagewiseOutcome stagewise_describe(StagewiseHandle game, StagewiseDescription *out) {
  const StagewiseModel *model = (const StagewiseModel *)game;
  *out = model->description;
  out->state_names = model->state_names;
  out->initial_state = model->start;
  out->control_names = model->control_names;
  out->players = model->players;
  out->constraints = model->constraints;
  out->parameters = model->json;
  return STAGEWISE_DONE;
}

static inline StagewiseOutcome stagewise_step(StagewiseHandle game, size_t stage, const double *x,
                                              const double *u, double *next) {
  const StagewiseModel *model = (const StagewiseModel *)game;
  StagewisePoint at = {stage, x, u, &model->values, 0, model->input_values};
  if (model->dynamics) model->dynamics(at, next);
  return STAGEWISE_DONE;
}

static inline StagewiseOutcome stagewise_guess(StagewiseHandle game, const double *start,
                                               double *controls) {
  const StagewiseModel *model = (const StagewiseModel *)game;
  const StagewiseDescription *sizes = &model->description;
  double states[2][STAGEWISE_MOST];
  StagewisePoint at = {0, start, model->zeros, &model->values, 0, model->input_values};
  for (; model->guess && at.k < sizes->horizon; at.k++) {
    double *u = controls + at.k * sizes->control_count;
    model->guess(at, u);
    stagewise_step(game, at.k, at.x, u, states[at.k % 2]);
    at.x = states[at.k % 2];
  }
  return STAGEWISE_DONE;
}

static inline StagewiseOutcome stagewise_evaluate(StagewiseHandle game, const StagewiseStages *run,
                                                  double *costs, double *constraints) {
  const StagewiseModel *model = (const StagewiseModel *)game;
  const StagewiseDescription *sizes = &model->description;
  int is_terminal = run->first == sizes->horizon;
  for (size_t row = 0; row < run->count; row++) {
    const double *u = is_terminal ? model->zeros : run->controls + row * sizes->control_count;
    StagewisePoint at = {run->first + row, run->states + row * sizes->state_count, u,
                         &model->values, 0, model->input_values};
    for (at.index = 0; at.index < sizes->player_count; at.index++) {
      StagewiseScalar *cost = model->costs[at.index][is_terminal];
      *costs++ = cost ? cost(at) : 0;
    }
    for (at.index = 0; at.index < sizes->constraint_count; at.index++) {
      const StagewiseConstraint *constraint = &model->constraints[at.index];
      const StagewiseRule *rule = &model->rules[at.index];
      if (at.k < constraint->first_stage || at.k > constraint->last_stage) *constraints++ = 0;
      else if (rule->function) *constraints++ = rule->function(at);
      else *constraints++ = rule->sign * (u[rule->control] - rule->limit);
    }
  }
  return STAGEWISE_DONE;
}

static inline const StagewiseInput *stagewise_list_inputs(StagewiseHandle game, size_t *count) {
  StagewiseModel *model = (StagewiseModel *)game;
  const double *values = model->input_values;
  for (StagewiseInput *x = model->inputs; x < model->inputs + model->input_count; x++) {
    x->values = values;
    values += (x->rank > 0 ? x->shape[0] : 1) * (x->rank > 1 ? x->shape[1] : 1);
  }
  *count = model->input_count;
  return model->inputs;
}

static inline StagewiseOutcome stagewise_set_inputs(StagewiseHandle game, const double *values) {
  StagewiseModel *model = (StagewiseModel *)game;
  size_t count;
  const StagewiseInput *inputs = stagewise_list_inputs(game, &count);
  if (count) memcpy(model->input_values, values, model->input_length * sizeof *values);
  for (size_t i = 0; i < count; i++)
    if (model->exposed[i]) *model->exposed[i] = *inputs[i].values;
  return STAGEWISE_DONE;
}

static char stagewise_docs_json[STAGEWISE_JSON_BYTES];

static inline const char *stagewise_documentation(void) { return stagewise_docs_json; }

static inline StagewiseExtension stagewise_extension(const char *name) {
  static const StagewiseParameters parameters = {stagewise_documentation};
  static const StagewiseInputs inputs = {stagewise_list_inputs, stagewise_set_inputs, NULL};
  if (!strcmp(name, STAGEWISE_INPUTS)) return &inputs;
  return strcmp(name, STAGEWISE_PARAMETERS) ? NULL : &parameters;
}

#define STAGEWISE_EXPORT(name, summary, define)                                                    \
  static StagewiseOutcome stagewise_create_this(const StagewiseHost *host, const char *parameters, \
                                                StagewiseHandle *game) {                           \
    return stagewise_create(host, parameters, game, define);                                       \
  }                                                                                                \
  const StagewiseGameTable *stagewise_game(void) {                                                 \
    static const StagewiseGameTable table = {                                                      \
        STAGEWISE_MAGIC,    STAGEWISE_ABI_VERSION, sizeof table,       name,                       \
        summary,            stagewise_create_this, stagewise_destroy,  stagewise_describe,         \
        stagewise_guess,    stagewise_step,        stagewise_evaluate, NULL,                       \
        stagewise_extension};                                                                      \
    if (!*stagewise_docs_json) stagewise_write_documentation(stagewise_docs_json);                 \
    return &table;                                                                                 \
  }
