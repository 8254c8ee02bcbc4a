// Does what `tsc --noCheck` does, and turns object spread into Object.assign in the code on a call's path. Node 20 makes
// a new hidden class each time that a spread copy gains a property, which costs over ten times as much as the copy.
import ts from "typescript";

/** The two differ on a property named __proto__, so code that reads users' files and requests stays as written. */
const HOT = /(^|\/)(lib\/(platform|protocols)|services\/(?!api\/)[^/]+)\//;

/** @type {(node: ts.Node) => boolean} */
const isInDraftOf = (node) =>
  ts.findAncestor(ts.getOriginalNode(node), ts.isFunctionDeclaration)?.name?.text === "draftOf";

/** @type {ts.TransformerFactory<ts.SourceFile>} */
const assignForSpread = (context) => {
  const { factory } = context;
  const assign = factory.createPropertyAccessExpression(factory.createIdentifier("Object"), "assign");
  /** @type {(original: ts.Node) => ts.Node} */
  const visit = (original) => {
    const node = ts.visitEachChild(original, visit, context);
    // One that starts with a property is fast as it is.
    if (!ts.isObjectLiteralExpression(node) || !node.properties[0] || !ts.isSpreadAssignment(node.properties[0]))
      return node;
    // Object.assign is several times slower than a spread on an object as large as a call.
    if (node.properties.some(ts.isAccessor) || isInDraftOf(original)) return node;
    /** @type {(ts.Expression | ts.ObjectLiteralElementLike[])[]} */
    const sources = [[]];
    for (const property of node.properties) {
      const last = sources.at(-1);
      if (ts.isSpreadAssignment(property)) sources.push(property.expression);
      else if (Array.isArray(last)) last.push(property);
      else sources.push([property]);
    }
    const args = sources.map((source) =>
      Array.isArray(source) ? factory.createObjectLiteralExpression(source) : source,
    );
    return factory.createCallExpression(assign, undefined, args);
  };
  return (file) =>
    HOT.test(file.fileName.replace(process.cwd(), "")) ? ts.visitEachChild(file, visit, context) : file;
};

const { config } = /** @type {{ config: unknown }} */ (ts.readConfigFile("tsconfig.json", ts.sys.readFile));
const { fileNames, options } = ts.parseJsonConfigFileContent(config, ts.sys, process.cwd(), { noCheck: true });
const program = ts.createProgram(fileNames, options);
const { diagnostics } = program.emit(undefined, undefined, undefined, false, { after: [assignForSpread] });
const problems = [...program.getSyntacticDiagnostics(), ...diagnostics];
process.stderr.write(ts.formatDiagnostics(problems, ts.createCompilerHost(options)));
process.exitCode = Number(problems.length > 0);
