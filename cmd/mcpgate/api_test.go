package main

import (
	"testing"

	"mcpgate/internal/settings"
)

func TestTheSettingsNameTheGateway(t *testing.T) {
	for want, values := range map[string]map[string]string{
		"http://localhost:8080":  nil,
		"https://auth.gate.test": {"BASE_DOMAIN": "gate.test"},
		"https://gate.test":      {"PUBLIC_DOMAIN": "HTTPS://Gate.Test/"},
		"https://gate.test:8443": {"PUBLIC_DOMAIN": "gate.test", "PUBLIC_URL": "https://gate.test:8443"},
	} {
		if got := defaultGateway(settings.From(values)); got != want {
			t.Errorf("%v: got %s, want %s", values, got, want)
		}
	}
}
