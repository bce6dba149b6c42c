// Checks a JSON list of tools as strict clients do: schemas.mjs FILE. It prints what is wrong, and the number checked.
import { readFileSync } from "node:fs";
import { ToolSchema } from "@modelcontextprotocol/sdk/types.js";
import Ajv from "ajv/dist/2020.js";
import addFormats from "ajv-formats";

// Strict mode refuses unknown keywords and formats. Its other checks are about style.
const ajv = addFormats(new Ajv({ strictSchema: true, strictTypes: false, code: { optimize: false } }));
const tools = JSON.parse(readFileSync(process.argv[2]));
for (const tool of tools) {
  try {
    ajv.compile(ToolSchema.parse(tool).inputSchema);
    if (!/^[\w-]{1,64}$/.test(tool.name) || !Object.keys(tool.inputSchema.properties).every((name) => /^[\w.-]{1,64}$/.test(name))) {
      throw new Error("a name that Anthropic's API refuses");
    }
  } catch (error) {
    console.log(`${tool.name}: ${error.message}`);
  }
}
console.log(`checked ${tools.length}`);
