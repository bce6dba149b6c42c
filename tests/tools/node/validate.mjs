// An API that is express-openapi-validator and nothing else: validate.mjs PORT DESCRIPTION.
// It refuses a request that does not fit the description, and answers any other with what it has read from it.
import express from "express";
import { middleware } from "express-openapi-validator";

const [port, apiSpec] = process.argv.slice(2);
const app = express().set("query parser", "extended");
app.use(express.json(), express.urlencoded({ extended: true }), express.text());
app.use(middleware({ apiSpec, validateRequests: { coerceTypes: true } }));
app.use(({ openapi, query, body, files = [], headers }, res) => res.json({
  path: openapi.pathParams, query, body, key: headers["private-token"]?.length,
  files: files.map((file) => [file.fieldname, file.originalname, file.mimetype, file.buffer.toString("hex")].join(" ")),
}));
app.use((error, req, res, next) => res.status(error.status ?? 500).json({ message: error.message }));
app.listen(Number(port), "127.0.0.1", () => console.log("listening"));
