import { describe } from "vitest";
import { testInstalled } from "./installed.js";
import { repository } from "./sources.js";

describe("installed from a git URL", () => testInstalled(repository, "--save-dev"));
