// Dotted paths into a request, as the API's errors name them. The request may be half typed.

export const isObject = (value) => value?.constructor === Object;

export const isWithin = (path, parent) => `${path}.`.startsWith(`${parent}.`);

export const getAt = (root, path) => path.split(".").reduce((holder, step) => holder?.[step], root);

/** Makes any parent that is missing. `undefined` removes. */
export function setAt(root, path, value) {
  if (value === undefined && getAt(root, path) === undefined) return;
  const parents = path.split(".");
  const name = parents.pop();
  const holder = parents.reduce((outer, step) => {
    if (Object(outer[step]) !== outer[step]) outer[step] = {};
    return outer[step];
  }, root);
  if (value === undefined) delete holder[name];
  else holder[name] = value;
}
