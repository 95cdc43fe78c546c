function value = slfvflow_like(value, original, name)
% VALUE in the type of the model's ORIGINAL, which the blocks that use it inherit.
    if isa(original, 'Simulink.Parameter')
        number = slfvflow_like(value, original.Value, name);
        value = copy(original);
        value.Value = number;
    elseif islogical(original) && ischar(value) && any(strcmpi(value, {'on', 'off', 'yes', 'no'}))
        value = any(strcmpi(value, {'on', 'yes'}));
    elseif (isnumeric(value) || islogical(value)) && is_typed(original)
        given = value;
        value = cast(given, class(original));
        if ~isfloat(value) && ~isequal(double(value), double(given))
            error('slfvflow:type', '''%s'' is %s, so it cannot be %s', ...
                name, class(original), mat2str(given));
        end
    end
end

function answer = is_typed(original)
    answer = ~isempty(original) && (isnumeric(original) || islogical(original));
end
