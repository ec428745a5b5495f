package sim

import (
	"errors"
	"fmt"
	"net/http"
	"time"
)

// APIError is a refusal, as the service would word it.
type APIError struct {
	Code, Message string
	Status        int

	retryAfter time.Duration
	denial     reply
}

// Error returns the code and the message.
func (e *APIError) Error() string { return e.Code + ": " + e.Message }

func failure(status int, code, format string, args ...any) *APIError {
	return &APIError{Code: code, Message: fmt.Sprintf(format, args...), Status: status}
}

func refuse(code, format string, args ...any) error {
	return failure(http.StatusBadRequest, code, format, args...)
}

func notFound(code, format string, args ...any) error {
	return failure(http.StatusNotFound, code, format, args...)
}

func missing(name string) error {
	return refuse("Missing"+name, "%s is mandatory for this action.", name)
}

func invalid(name, format string, args ...any) error {
	return refuse("Invalid"+name, "The specified parameter %s is not valid: %s.", name, fmt.Sprintf(format, args...))
}

// assumed is a refusal that the service is not known to make. It names the field of Lenient that lifts it.
func assumed(lenient, code, message string) error {
	return refuse(code, "%s (simulator assumption: %s)", message, lenient)
}

func asAPIError(err error) *APIError {
	if apiErr, ok := errors.AsType[*APIError](err); ok {
		return apiErr
	}
	return failure(http.StatusInternalServerError, "InternalError", "%v", err)
}
