/* The text format from version 2 on. */
#ifndef PHC_FIELDS_H
#define PHC_FIELDS_H

#include "model/model.h"
#include "model/tokens.h"

/* Reads the rest of the text, which follows its version. */
phc_status phc_read_fields(phc_scanner *scanner, int version, phc_model **model, phc_error *error);

#endif
