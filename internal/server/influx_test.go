package server

import (
	"net/url"
	"strings"
	"testing"

	influx2 "github.com/influxdata/influxdb-client-go/v2"
	influx1 "github.com/influxdata/influxdb1-client/v2"
	"github.com/stretchr/testify/require"
)

func TestInfluxHealthChecks(t *testing.T) {
	s := serve(t)
	require.JSONEq(t, `{"version":"`+influxVersion+`"}`, s.get(200, "/ping?verbose=true"))
	s.get(204, "/ping?verbose=false")
	client := influx2.NewClient(s.url, "")
	defer client.Close()
	health, err := client.Health(t.Context())
	require.NoError(t, err)
	require.EqualValues(t, "pass", health.Status)

	require.NoError(t, s.db.Close())
	require.Contains(t, s.get(503, "/health"), `"status":"fail"`)
	s.get(503, "/ping?verbose=true")
}

func TestInfluxStatementsOfWriters(t *testing.T) {
	s := serve(t)
	client, err := influx1.NewHTTPClient(influx1.HTTPConfig{Addr: s.url})
	require.NoError(t, err)
	defer client.Close()
	response, err := client.Query(influx1.NewQuery(`create database "a; b" WITH DURATION 1d;
		CREATE RETENTION POLICY "week" ON "a; b" DURATION 7d REPLICATION 1 DEFAULT; ALTER RETENTION POLICY week ON x DEFAULT;;
		SHOW DATABASES; SHOW RETENTION POLICIES ON "a; b";`, "home", ""))
	require.NoError(t, err)
	require.NoError(t, response.Error())
	require.Len(t, response.Results, 5)
	require.Contains(t, response.Results[1].Messages[0].Text, "--retention")
	require.Equal(t, [][]any{{"a; b"}, {"almanac"}, {"home"}}, response.Results[3].Series[0].Values)
	require.Equal(t, "autogen", response.Results[4].Series[0].Values[0][0])

	for _, refused := range []string{"", ";", "CREATE DATABASE", "SELECT * FROM m", "SHOW DATABASES; DROP DATABASE a", strings.Repeat("SHOW DATABASES;", 101)} {
		require.Contains(t, s.get(400, "/query?q="+url.QueryEscape(refused)), "PromQL")
	}
}

func TestHomeAssistantsWrites(t *testing.T) {
	s := serve(t)
	for _, path := range []string{"/write?db=home_assistant&precision=s", influx2WritePath + "?org=a&bucket=b&precision=s"} {
		s.post(204, path, "")
		s.post(204, path, "\n")
		s.post(204, path, `°C,domain=sensor,entity_id=porch friendly_name_str="Porch",value=3.5 60`+"\n%,domain=sensor,entity_id=porch value=80 60\n")
	}
	require.Equal(t, []float64{3.5}, s.values(`{"°C_value", entity_id="porch"}`, 60))
	require.Equal(t, []float64{80}, s.values(`{"%_value"}`, 60))
}

func FuzzSplitStatements(f *testing.F) {
	f.Add(`CREATE DATABASE "a;\"" ; SHOW 'x`)
	f.Fuzz(func(t *testing.T, text string) {
		statements := splitStatements(text)
		require.LessOrEqual(t, len(statements), strings.Count(text, ";")+1)
		for _, words := range statements {
			require.NotEmpty(t, words)
			require.NotContains(t, words, ";")
		}
	})
}
